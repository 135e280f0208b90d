package lifecycle

import (
	"errors"
	"io"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/internal/durable"
	"vibefs/internal/gittest"
	"vibefs/internal/session"
)

var baseFiles = map[string]string{"a.txt": "one\n", "dir/b.txt": "two\n", "dir/c.txt": "three\n", "gone.txt": "four\n"}

// A bench is a repository and its open workspace.
type bench struct {
	*Manager
	t      *testing.T
	origin *gittest.Repo
}

func newBench(t *testing.T) *bench {
	t.Helper()
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	repo := gittest.New(t)
	repo.Commit(baseFiles)
	return benchAround(t, repo)
}

func benchAround(t *testing.T, repo *gittest.Repo) *bench {
	t.Helper()
	b := &bench{t: t, origin: repo}
	b.start()
	t.Cleanup(b.stop)
	return b
}

func (b *bench) start() {
	b.t.Helper()
	m, err := Open(b.t.Context(), b.origin.CommonDir(), Options{})
	b.must(err)
	b.Manager = m
}

func (b *bench) stop() {
	b.t.Helper()
	if m := b.Manager; m != nil {
		b.Manager = nil
		b.must(m.Close())
	}
}

// restart calls meanwhile with the workspace closed.
func (b *bench) restart(meanwhile func()) {
	b.t.Helper()
	b.stop()
	if meanwhile != nil {
		meanwhile()
	}
	b.start()
}

func (b *bench) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b *bench) statePath(names ...string) string {
	return filepath.Join(append([]string{b.origin.CommonDir(), "vibe"}, names...)...)
}

func (b *bench) overwrite(path, content string) {
	b.t.Helper()
	b.must(os.MkdirAll(filepath.Dir(path), 0o700))
	b.must(os.WriteFile(path, []byte(content), 0o600))
}

func (b *bench) newSession(id string) *Session {
	b.t.Helper()
	spawned, err := b.Spawn(b.t.Context(), SpawnOptions{ID: id, Umask: 0o022})
	b.must(err)
	return spawned.Session
}

// workedSession makes a session with an edit, a new file and a deletion, and
// returns what it then holds.
func (b *bench) workedSession(id string) map[string]string {
	b.t.Helper()
	b.must(b.newSession(id).Files.Apply([]session.Edit{
		{Path: "a.txt", Data: strings.NewReader("edited\n")},
		{Path: "new/" + id, Data: strings.NewReader("new\n")},
		{Path: "gone.txt", Remove: true},
	}))
	files := maps.Clone(baseFiles)
	files["a.txt"], files["new/"+id] = "edited\n", "new\n"
	delete(files, "gone.txt")
	return files
}

func (b *bench) wantFiles(id string, want map[string]string) {
	b.t.Helper()
	s, err := b.Get(b.t.Context(), id)
	b.must(err)
	got := map[string]string{}
	b.readInto(got, s.Files, session.Root, "")
	if diff := cmp.Diff(want, got); diff != "" {
		b.t.Errorf("session %s (-want +got):\n%s", id, diff)
	}
}

func (b *bench) readInto(files map[string]string, s *session.FS, dir session.ID, prefix string) {
	b.t.Helper()
	entries, err := s.Entries(dir)
	b.must(err)
	for _, e := range entries {
		if e.Mode&syscall.S_IFMT == syscall.S_IFDIR {
			b.readInto(files, s, e.ID, prefix+e.Name+"/")
		} else if e.Name != ".git" {
			content, err := io.ReadAll(io.NewSectionReader(s.Reader(e.ID), 0, 1<<20))
			b.must(err)
			files[prefix+e.Name] = string(content)
		}
	}
}

func (b *bench) wantSound() {
	b.t.Helper()
	if report := b.Check(b.t.Context(), CheckOptions{Deep: true}); len(report.Problems) > 0 {
		b.t.Errorf("check found %v", report.Problems)
	}
}

func (b *bench) wantProblem(options CheckOptions, part string) {
	b.t.Helper()
	problems := b.Check(b.t.Context(), options).Problems
	for _, p := range problems {
		if strings.Contains(p.String(), part) {
			return
		}
	}
	b.t.Errorf("check found %v, want one with %q", problems, part)
}

func (b *bench) repair() {
	b.t.Helper()
	if report := b.Check(b.t.Context(), CheckOptions{Repair: true}); len(report.Problems) > 0 || len(report.Repaired) == 0 {
		b.t.Errorf("repair mended %v and left %v", report.Repaired, report.Problems)
	}
}

func (b *bench) wantNotice(part string) {
	b.t.Helper()
	if notices := strings.Join(b.notices.Take(), "\n"); !strings.Contains(notices, part) {
		b.t.Errorf("notices are %q, want %q", notices, part)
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
