package lifecycle

import (
	"errors"
	"io"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/internal/durable"
	"vibefs/internal/gittest"
	"vibefs/internal/lifecycle/check"
	"vibefs/internal/must"
	"vibefs/internal/session"
)

var baseFiles = map[string]string{"a.txt": "one\n", "dir/b.txt": "two\n", "dir/c.txt": "three\n", "gone.txt": "four\n"}

// A fixture is a repository and its open Manager.
type fixture struct {
	*Manager
	t      *testing.T
	origin *gittest.Repo
}

func newFixture(t *testing.T) *fixture {
	t.Helper()
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	repo := gittest.New(t)
	repo.Commit(baseFiles)
	return fixtureAround(t, repo)
}

func fixtureAround(t *testing.T, repo *gittest.Repo) *fixture {
	t.Helper()
	f := &fixture{t: t, origin: repo}
	f.start()
	t.Cleanup(f.stop)
	return f
}

func (f *fixture) start() {
	f.t.Helper()
	m, err := Open(f.t.Context(), f.origin.CommonDir(), Options{})
	must.Succeed(f.t, err)
	f.Manager = m
}

func (f *fixture) stop() {
	f.t.Helper()
	if m := f.Manager; m != nil {
		f.Manager = nil
		must.Succeed(f.t, m.Close())
	}
}

// restart calls meanwhile with the Manager closed.
func (f *fixture) restart(meanwhile func()) {
	f.t.Helper()
	f.stop()
	if meanwhile != nil {
		meanwhile()
	}
	f.start()
}

func (f *fixture) statePath(names ...string) string {
	return filepath.Join(append([]string{f.origin.CommonDir(), "vibe"}, names...)...)
}

func (f *fixture) overwrite(path, content string) {
	f.t.Helper()
	must.Succeed(f.t, os.MkdirAll(filepath.Dir(path), 0o700))
	must.Succeed(f.t, os.WriteFile(path, []byte(content), 0o600))
}

func (f *fixture) newSession(id string) *Session {
	f.t.Helper()
	spawned, err := f.Spawn(f.t.Context(), SpawnOptions{ID: id, Umask: 0o022})
	must.Succeed(f.t, err)
	return spawned.Session
}

// workedSession makes a session with an edit, a new file and a deletion, and
// returns what it then holds.
func (f *fixture) workedSession(id string) map[string]string {
	f.t.Helper()
	must.Succeed(f.t, f.newSession(id).Files.Apply([]session.Edit{
		{Path: "a.txt", Data: strings.NewReader("edited\n")},
		{Path: "new/" + id, Data: strings.NewReader("new\n")},
		{Path: "gone.txt", Remove: true},
	}))
	files := maps.Clone(baseFiles)
	files["a.txt"], files["new/"+id] = "edited\n", "new\n"
	delete(files, "gone.txt")
	return files
}

func (f *fixture) wantFiles(id string, want map[string]string) {
	f.t.Helper()
	s, err := f.Get(f.t.Context(), id)
	must.Succeed(f.t, err)
	got := map[string]string{}
	f.readInto(got, s.Files, session.Root, "")
	if diff := cmp.Diff(want, got); diff != "" {
		f.t.Errorf("session %s (-want +got):\n%s", id, diff)
	}
}

func (f *fixture) readInto(files map[string]string, s *session.FS, dir session.ID, prefix string) {
	f.t.Helper()
	entries, err := s.Entries(dir)
	must.Succeed(f.t, err)
	for _, e := range entries {
		if e.IsDir() {
			f.readInto(files, s, e.ID, prefix+e.Name+"/")
		} else if e.Name != ".git" {
			content, err := io.ReadAll(io.NewSectionReader(s.Reader(e.ID), 0, 1<<20))
			must.Succeed(f.t, err)
			files[prefix+e.Name] = string(content)
		}
	}
}

func (f *fixture) wantNoProblems() {
	f.t.Helper()
	if report := f.Check(f.t.Context(), check.Options{Deep: true}); len(report.Problems) > 0 {
		f.t.Errorf("check found %v", report.Problems)
	}
}

func (f *fixture) wantProblem(options check.Options, part string) {
	f.t.Helper()
	problems := f.Check(f.t.Context(), options).Problems
	for _, p := range problems {
		if strings.Contains(p.String(), part) {
			return
		}
	}
	f.t.Errorf("check found %v, want one with %q", problems, part)
}

func (f *fixture) repair() {
	f.t.Helper()
	if report := f.Check(f.t.Context(), check.Options{Repair: true}); len(report.Problems) > 0 || len(report.Repaired) == 0 {
		f.t.Errorf("repair mended %v and left %v", report.Repaired, report.Problems)
	}
}

func (f *fixture) wantNotice(part string) {
	f.t.Helper()
	if notices := strings.Join(f.notices.Take(), "\n"); !strings.Contains(notices, part) {
		f.t.Errorf("notices are %q, want %q", notices, part)
	}
}

// failAt makes a step fail until mend is called.
func failAt(name string) (mend func()) {
	return durable.Intercept(func(step string) error {
		if step == name {
			return durable.ErrInjected
		}
		return nil
	})
}

func wantError(t *testing.T, err, target error) {
	t.Helper()
	if !errors.Is(err, target) {
		t.Fatalf("got %v, want %v", err, target)
	}
}
