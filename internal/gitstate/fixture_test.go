package gitstate

import (
	"encoding/json"
	"errors"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/internal/durable"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/gittest"
	"vibefs/internal/metastore"
	"vibefs/internal/must"
	"vibefs/internal/refusal"
	"vibefs/internal/session"
	"vibefs/internal/statcache"
	"vibefs/internal/store"
)

// fileSet is content by path, as package gittest has it.
type fileSet = map[string]string

// A project is a repository, and all that its sessions share.
type project struct {
	t     *testing.T
	repo  *gittest.Repo
	odb   *gitodb.Repo
	db    *metastore.DB
	store *store.Store
}

func newProject(t *testing.T, files fileSet, initArgs ...string) *project {
	t.Helper()
	p := &project{t: t, repo: gittest.New(t, initArgs...)}
	p.repo.Commit(files)
	p.odb = must.Get(gitodb.Open(p.repo.CommonDir(), gitodb.Options{Dir: t.TempDir()}))(t)
	p.db = must.Get(metastore.Open(t.TempDir()))(t)
	p.store = must.Get(store.Open(t.TempDir(), new(statcache.Cache)))(t)
	t.Cleanup(func() { must.Succeed(t, errors.Join(p.db.Close(), p.odb.Close())) })
	return p
}

func (p *project) oid(hex string) gitodb.OID { return must.Get(gitodb.ParseOID(hex))(p.t) }

// commit commits files in the user's checkout.
func (p *project) commit(files fileSet) gitodb.OID { return p.oid(p.repo.Commit(files)) }

func (p *project) config(name string) Config {
	top := p.t.TempDir()
	c := Config{
		Name: name, GitDir: filepath.Join(top, "git"), Meta: filepath.Join(top, "meta"),
		HashCache: func(cache string) *statcache.Cache { return p.db.HashCache(name, cache) },
	}
	c.Repo = p.odb.WithObjectDir(ObjectsDir(c.GitDir))
	must.Succeed(p.t, os.Mkdir(c.Meta, 0o700))
	return c
}

// A fixture is a session that is not mounted, and its oracle: a real clone, which
// is given the same edits and the same git commands.
type fixture struct {
	*project
	config Config
	state  *State
	files  *session.FS
	oracle *gittest.Repo
}

func (p *project) spawn(name string) *fixture {
	t := p.t
	t.Helper()
	f := &fixture{project: p, config: p.config(name), oracle: p.repo.Clone()}
	f.oracle.Git("switch", "--quiet", "--detach")
	base := p.oid(p.repo.Git("rev-parse", "HEAD"))
	f.files = must.Get(session.Create(session.Config{
		Name: name, Files: filepath.Join(t.TempDir(), "files"), Meta: f.config.Meta,
		Repo: f.config.Repo, Metastore: p.db, Store: p.store, GitLink: GitLink(f.config.GitDir),
	}, session.Seed{Tree: must.Get(p.odb.Commit(base))(t).Tree, Umask: 0o022}))(t)
	f.state = must.Get(Create(t.Context(), f.config, base))(t)
	t.Cleanup(func() {
		f.state.Close()
		must.Succeed(t, f.files.Close())
	})
	f.state.SetFiles(f.files)
	must.Succeed(t, f.state.WaitReady())
	return f
}

// reopen drops all that the Git state has in memory, as a crash would.
func (f *fixture) reopen() {
	f.state.Close()
	f.state = must.Get(Open(f.t.Context(), f.config))(f.t)
	f.state.SetFiles(f.files)
}

// write replaces whatever is at each path, or in the way of it.
func (f *fixture) write(files fileSet) {
	f.t.Helper()
	for _, name := range slices.Sorted(maps.Keys(files)) {
		edit := session.Edit{Path: name, Mode: syscall.S_IFREG | 0o644, Data: strings.NewReader(files[name])}
		if target, ok := strings.CutPrefix(files[name], gittest.Symlink("")); ok {
			edit = session.Edit{Path: name, Content: session.Content{Target: target}}
		} else if script, ok := strings.CutPrefix(files[name], gittest.Executable("")); ok {
			edit.Mode, edit.Data = syscall.S_IFREG|0o755, strings.NewReader(script)
		}
		must.Succeed(f.t, f.files.Apply([]session.Edit{edit}))
		for dir := path.Dir(name); dir != "."; dir = path.Dir(dir) {
			if info, err := os.Lstat(f.oracle.Path(dir)); err == nil && !info.IsDir() {
				f.oracle.Remove(dir)
			}
		}
		f.oracle.Remove(name)
		f.oracle.Write(fileSet{name: files[name]})
	}
}

func (f *fixture) remove(name string) {
	f.t.Helper()
	must.Succeed(f.t, f.files.Apply([]session.Edit{{Path: name, Remove: true}}))
	f.oracle.Remove(name)
}

// rename moves a file or a directory to a path that is free.
func (f *fixture) rename(from, to string) {
	f.t.Helper()
	parent := func(name string) session.ID {
		return must.Get(f.files.Stat(strings.TrimSuffix(path.Dir(name), ".")))(f.t).ID
	}
	if errno := f.files.Rename(session.Call{}, parent(from), path.Base(from), parent(to), path.Base(to), session.NoReplace); errno != 0 {
		f.t.Fatalf("rename %s to %s: %v", from, to, errno)
	}
	must.Succeed(f.t, os.Rename(f.oracle.Path(from), f.oracle.Path(to)))
}

// sessionGit runs git on the private Git directory. In place of a mount it reads the
// oracle's files, so the command must not change them.
func (f *fixture) sessionGit(args ...string) string {
	f.t.Helper()
	return f.oracle.Git(append([]string{"--git-dir=" + f.config.GitDir, "--work-tree=" + f.oracle.Dir}, args...)...)
}

// git runs a command that changes no file, in the session and in the oracle.
func (f *fixture) git(args ...string) {
	f.t.Helper()
	f.sessionGit(args...)
	f.oracle.Git(args...)
}

// commitFiles writes files, and commits everything with git.
func (f *fixture) commitFiles(message string, files fileSet) {
	f.t.Helper()
	f.write(files)
	f.git("add", "--all")
	f.git("commit", "--quiet", "--message="+message)
}

// agree fails the test unless a git command prints the same in the session and in the oracle.
func (f *fixture) agree(args ...string) {
	f.t.Helper()
	equal(f.t, "git "+strings.Join(args, " "), f.oracle.Git(args...), f.sessionGit(args...))
}

// read returns all of the session's files.
func (f *fixture) read() fileSet {
	files := fileSet{}
	var add func(prefix string, dir session.ID)
	add = func(prefix string, dir session.ID) {
		for _, e := range must.Get(f.files.Entries(dir))(f.t) {
			switch name := prefix + e.Name; {
			case name == ".git":
			case e.IsDir():
				add(name+"/", e.ID)
			case e.Mode&syscall.S_IFMT == syscall.S_IFLNK:
				target, _ := f.files.Readlink(e.ID)
				files[name] = gittest.Symlink(target)
			default:
				files[name] = string(must.Get(stage.ReadFile(f.files, name))(f.t))
				if e.Mode&syscall.S_IXUSR != 0 {
					files[name] = gittest.Executable(files[name])
				}
			}
		}
	}
	add("", session.Root)
	return files
}

func equal[V any](t *testing.T, what string, want, got V) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatalf("%s (-want +got):\n%s", what, diff)
	}
}

func wantRefusal(t *testing.T, err error, reason string) {
	t.Helper()
	if !refusal.Is(err) || !strings.Contains(err.Error(), reason) {
		t.Fatalf("got %v, want a refusal that says %q", err, reason)
	}
}

// requeue returns a plan as the durable queue gives it back after a crash.
func requeue[Plan any](t *testing.T, plan *Plan) *Plan {
	t.Helper()
	var stored Plan
	must.Succeed(t, json.Unmarshal(must.Get(json.Marshal(plan))(t), &stored))
	return &stored
}

// failAt runs an operation that must stop at a durable step. The test must not be parallel.
func failAt(t *testing.T, step string, operation func() error) {
	t.Helper()
	defer durable.Intercept(func(name string) error {
		if name == step {
			return durable.ErrInjected
		}
		return nil
	})()
	if err := operation(); !errors.Is(err, durable.ErrInjected) {
		t.Fatalf("got %v, want a stop at %s", err, step)
	}
}

func eachFormat(t *testing.T, test func(t *testing.T, initArg string)) {
	for _, format := range []string{"sha1", "sha256"} {
		t.Run(format, func(t *testing.T) {
			t.Parallel()
			test(t, "--object-format="+format)
		})
	}
}
