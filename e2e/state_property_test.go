package e2e

import (
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/gittest"
	"vibefs/internal/ipc"
)

// TestSessionsFollowPlainCopies gives each session and each snapshot a twin: a
// plain directory that gets the same edits, and is copied with cp -a.
func TestSessionsFollowPlainCopies(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		seeds, steps := uint64(3), 50
		if m == harness.NFS {
			seeds, steps = 1, 20 // starting a process in the guest is slow
		}
		if harness.Soak() {
			seeds *= 10
		}
		for seed := range seeds {
			t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
				family := newTwinFamily(t, m, seed)
				for range steps {
					family.step()
				}
				family.w.Vibe("gc")
				family.compareAll()
			})
		}
	})
}

type twinFamily struct {
	t      *testing.T
	w      *harness.World
	random *rand.Rand
	twins  []*stateTwin
	forks  int
}

type stateTwin struct {
	id, mount, plain string
	snapshots        map[string]string // their plain copies, by name
}

func newTwinFamily(t *testing.T, m harness.Transport, seed uint64) *twinFamily {
	w := m.New(t, map[string]string{
		".gitignore": "c\n", "a/a": "1\n", "a/b/a": "2\n", "a/b/b": gittest.Executable("3\n"), "b": "4\n", "a/d": gittest.Symlink("no/where"),
	})
	f := &twinFamily{t: t, w: w, random: rand.New(rand.NewPCG(seed, 0))}
	plain := f.copyOf(w.Repo.Dir)
	harness.Must(t, os.RemoveAll(filepath.Join(plain, ".git")))
	f.twins = []*stateTwin{{"first", w.Spawn("first").Dir, plain, map[string]string{}}}
	return f
}

func (f *twinFamily) copyOf(dir string) string {
	twin := filepath.Join(f.t.TempDir(), "twin")
	f.w.Sh(`cp -a "$1" "$2"`, dir, twin)
	return twin
}

func (f *twinFamily) step() {
	s := f.twins[f.random.IntN(len(f.twins))]
	for range f.random.IntN(12) {
		f.edit(s)
	}
	f.compare(s)
	mayChangeTransport(f.t, f.w, f.random, 5, s.id, s.mount)
	var snapshot string
	if names := slices.Sorted(maps.Keys(s.snapshots)); len(names) > 0 {
		snapshot = names[f.random.IntN(len(names))]
	}
	switch n := f.random.IntN(20); {
	case n < 6 && snapshot != "":
		undo := harness.JSON[ipc.Restored](f.w, f.note("restore", s.id, snapshot)...).Undo
		s.snapshots[undo], s.plain = s.plain, f.copyOf(s.snapshots[snapshot])
	case n < 10:
		s.snapshots[f.w.Vibe(f.note("snapshot", s.id)...)] = f.copyOf(s.plain)
	case n < 13 && len(f.twins) < 4:
		f.fork(s, snapshot)
	case n < 14 && len(f.twins) > 1:
		f.w.Vibe(f.note("close", s.id, "--force")...)
		f.twins = slices.DeleteFunc(f.twins, func(other *stateTwin) bool { return other == s })
	case n < 16 && snapshot != "":
		f.w.Vibe(f.note("snapshot", s.id, snapshot, "--delete")...)
		delete(s.snapshots, snapshot)
	case n < 19:
		f.w.Vibe(f.note("gc")...)
	default:
		f.w.Vibe(f.note("daemon", "restart")...)
	}
	f.compareAll()
}

func (f *twinFamily) note(args ...string) []string {
	f.t.Log("vibe", strings.Join(args, " "))
	return args
}

func (f *twinFamily) fork(parent *stateTwin, snapshot string) {
	f.forks++
	id, source := fmt.Sprint("fork-", f.forks), parent.plain
	args := []string{"fork", parent.id, id}
	if snapshot != "" && f.random.IntN(2) == 0 {
		args, source = append(args, "--snapshot", snapshot), parent.snapshots[snapshot]
	}
	f.twins = append(f.twins, &stateTwin{id, f.w.Mounted(f.note(args...)...).Dir, f.copyOf(source), map[string]string{}})
}

// path draws from so few names that edits keep meeting.
func (f *twinFamily) path() string {
	names := make([]string, 1+f.random.IntN(3))
	for i := range names {
		names[i] = string(rune('a' + f.random.IntN(2+2*((i+1)/len(names)))))
	}
	return "/" + strings.Join(names, "/")
}

func (f *twinFamily) edit(s *stateTwin) {
	path, other, n := f.path(), f.path(), f.random.IntN(6)
	data := []byte(strings.Repeat(fmt.Sprint(n), n*n*n*100))
	edits := []struct {
		name  string
		apply func(top string) error
	}{
		{"write", func(top string) error { return os.WriteFile(top+path, data, 0o644) }},
		{"truncate", func(top string) error { return os.Truncate(top+path, int64(n*1000)) }},
		{"mkdir", func(top string) error { return os.MkdirAll(top+path, 0o755) }},
		{"remove", func(top string) error { return os.RemoveAll(top + path) }},
		{"rename", func(top string) error { return syscall.Rename(top+path, top+other) }},
		{"link", func(top string) error { return os.Link(top+path, top+other) }},
		{"symlink", func(top string) error { return os.Symlink(fmt.Sprint("no/", n), top+path) }},
		{"chmod", func(top string) error { return os.Chmod(top+path, fs.FileMode(0o700+n)) }},
	}
	edit := edits[max(0, f.random.IntN(len(edits)+3)-3)]
	want, got := edit.apply(s.plain), edit.apply(s.mount)
	if want == nil {
		f.t.Log(s.id, edit.name, path, other, n)
	}
	if (want == nil) != (got == nil) {
		f.t.Fatalf("%s %s %s in %s: %v, and in a plain directory: %v", edit.name, path, other, s.id, got, want)
	}
}

func (f *twinFamily) compareAll() {
	for _, s := range f.twins {
		f.compare(s)
	}
}

func (f *twinFamily) compare(s *stateTwin) {
	expect(f.t, s.id, survey(f.t, s.mount), survey(f.t, s.plain))
}
