package session_test

import (
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/internal/durable"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
	"vibefs/internal/session"
	"vibefs/internal/session/sessiontest"
)

var none session.Call

var baseFiles = map[string]string{
	"a": "top a\n", "b": gittest.Executable("top b\n"), "l": gittest.Symlink("a"),
	"c/a": "in c\n", "c/b/a": "deep\n", "c/b/c": strings.Repeat("large ", 30000), "d/a": "in d\n",
}

// fixture drives a session by path, as a kernel would.
type fixture struct {
	*session.FS
	t      must.T
	config session.Config
	seed   session.Seed
}

func newFixture(t *testing.T) *fixture {
	t.Helper()
	repo := gittest.New(t)
	repo.Commit(baseFiles)
	config, seed := sessiontest.Prepare(t, repo)
	f := &fixture{t: t, config: config, seed: seed}
	f.FS = must.Get(session.Create(config, seed))(t)
	t.Cleanup(func() { must.Succeed(t, f.Close()) })
	return f
}

// sibling makes another session, in dir, on the same repository and stores.
func (f *fixture) sibling(t must.T, dir string, seed session.Seed) *fixture {
	other := &fixture{t: t, config: f.config, seed: seed}
	other.config.Name = "s" + filepath.Base(dir)
	other.config.Files, other.config.Meta = filepath.Join(dir, "files"), filepath.Join(dir, "meta")
	other.FS = must.Get(session.Create(other.config, seed))(t)
	return other
}

// ok is must.Succeed for a call that returns an Errno, whose success is not nil.
func ok(t must.T, errno syscall.Errno) {
	t.Helper()
	if errno != 0 {
		t.Fatalf("%v", errno)
	}
}

// answer is must.Get for such a call.
func answer[V any](value V, errno syscall.Errno) func(must.T) V {
	return func(t must.T) V {
		t.Helper()
		ok(t, errno)
		return value
	}
}

func same[T any](t must.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatalf("%s (-want +got):\n%s", what, diff)
	}
}

func (f *fixture) reopen() {
	f.t.Helper()
	must.Succeed(f.t, f.Close())
	f.FS = must.Get(session.Open(f.config))(f.t)
}

// crash ends the session as kill -9 would, and opens it again.
func (f *fixture) crash() {
	f.t.Helper()
	must.Succeed(f.t, f.Crash())
	f.FS = must.Get(session.Open(f.config))(f.t)
}

func (f *fixture) onDisk(name string) string { return filepath.Join(f.config.Files, name) }
func (f *fixture) journalPath() string       { return filepath.Join(f.config.Meta, "log") }

func (f *fixture) lookup(name string) (attr session.Attr, errno syscall.Errno) {
	attr.ID = session.Root
	for part := range strings.SplitSeq(name, "/") {
		if attr, errno = f.Lookup(attr.ID, part); errno != 0 {
			break
		}
	}
	return attr, errno
}

func (f *fixture) stat(name string) session.Attr {
	f.t.Helper()
	return answer(f.lookup(name))(f.t)
}

func (f *fixture) parent(name string) (session.ID, string) {
	f.t.Helper()
	return f.stat(path.Dir(name)).ID, path.Base(name)
}

func (f *fixture) make(call session.Call, name string, mode uint32, target string) (session.Attr, syscall.Errno) {
	dir, base := f.parent(name)
	return f.Make(call, dir, base, session.Spec{Mode: mode, UID: uint32(os.Getuid()), GID: uint32(os.Getgid()), Target: target})
}

func (f *fixture) mkdir(name string) {
	f.t.Helper()
	answer(f.make(none, name, syscall.S_IFDIR|0o755, ""))(f.t)
}

func (f *fixture) write(name, content string) session.ID {
	f.t.Helper()
	attr, errno := f.lookup(name)
	if errno == syscall.ENOENT {
		attr = answer(f.make(none, name, syscall.S_IFREG|0o644, ""))(f.t)
	}
	answer(f.SetAttr(none, attr.ID, session.AttrChange{Size: new(uint64(0))}))(f.t)
	answer(f.Write(none, attr.ID, []byte(content), 0))(f.t)
	return attr.ID
}

func (f *fixture) content(id session.ID) string {
	f.t.Helper()
	return string(must.Get(io.ReadAll(io.NewSectionReader(f.Reader(id), 0, 1<<30)))(f.t))
}

func (f *fixture) read(name string) string {
	f.t.Helper()
	return f.content(f.stat(name).ID)
}

func (f *fixture) rename(call session.Call, from, to string, flags session.RenameFlags) syscall.Errno {
	dir, name := f.parent(from)
	newDir, newName := f.parent(to)
	return f.Rename(call, dir, name, newDir, newName, flags)
}

func (f *fixture) link(from, to string) syscall.Errno {
	dir, name := f.parent(to)
	_, errno := f.Link(none, f.stat(from).ID, dir, name)
	return errno
}

func (f *fixture) unlink(name string) syscall.Errno {
	dir, base := f.parent(name)
	return f.Unlink(none, dir, base)
}

func (f *fixture) list(dir session.ID) (entries []session.DirEntry) {
	f.t.Helper()
	ok(f.t, f.ReadDir(dir, 2, func(e session.DirEntry) bool {
		entries = append(entries, e)
		return true
	}))
	return entries
}

// attrs returns every node by path.
func (f *fixture) attrs() map[string]session.Attr {
	f.t.Helper()
	all := map[string]session.Attr{}
	var descend func(session.ID, string)
	descend = func(dir session.ID, prefix string) {
		for _, e := range f.list(dir) {
			same(f.t, e.Name+" is unreadable", e.Unreadable, false)
			all[prefix+e.Name] = e.Attr
			if e.IsDir() {
				descend(e.ID, prefix+e.Name+"/")
			}
		}
	}
	descend(session.Root, "")
	delete(all, ".git")
	return all
}

func summary(mode uint32, nlink uint64, content string) string {
	if mode&syscall.S_IFMT == syscall.S_IFLNK {
		mode |= 0o777
	}
	if len(content) > 60 {
		content = fmt.Sprintf("%d bytes %x", len(content), sha256.Sum256([]byte(content)))
	}
	return fmt.Sprintf("%o %d %q", mode, nlink, content)
}

// files describes the whole tree in the terms that a real directory has too.
func (f *fixture) files() map[string]string {
	f.t.Helper()
	all := map[string]string{}
	for name, attr := range f.attrs() {
		if attr.IsDir() {
			all[name] = summary(attr.Mode, 0, "")
			continue
		}
		content := f.content(attr.ID)
		same(f.t, "size of "+name, attr.Size, uint64(len(content)))
		all[name] = summary(attr.Mode, uint64(attr.Nlink), content)
	}
	return all
}

func (f *fixture) checkConsistent() {
	f.t.Helper()
	same(f.t, "problems", f.Check(), nil)
}

// failAt runs do, and fails its nth durable step, if it has one.
func failAt(n int, do func()) {
	defer durable.Intercept(func(string) error {
		if n--; n == -1 {
			return durable.ErrInjected
		}
		return nil
	})()
	do()
}
