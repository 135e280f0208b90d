package e2e

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"vibefs/e2e/harness"
	"vibefs/internal/gittest"
)

// posixFiles is what every case finds in its directory, as clean files.
var posixFiles = map[string]string{
	"clean":    "clean content\n",
	"other":    "other content\n",
	"script":   gittest.Executable("#!/bin/sh\necho ran\n"),
	"link":     gittest.Symlink("clean"),
	"a/b/deep": "deep content\n",
	"full/x":   "x\n",
}

var posixCases = []struct {
	name string
	run  func(posixDir)
}{
	{"HardLinks", posixHardLinks},
	{"CloneAndCopyWithLinks", posixCloneAndCopy},
	{"ExclusiveCreate", posixExclusiveCreate},
	{"AtomicRename", posixAtomicRename},
	{"SwapWithLink", posixSwapWithLink},
	{"RenameFlags", posixRenameFlags},
	{"MovedUnderfoot", posixMovedUnderfoot},
	{"OddNames", posixOddNames},
	{"ListWhileChanging", posixListWhileChanging},
	{"Errnos", posixErrnos},
	{"Unsupported", posixUnsupported},
	{"DeletedWhileOpen", posixDeletedWhileOpen},
	{"Truncate", posixTruncate},
	{"Appenders", posixAppenders},
	{"SharedMapping", posixSharedMapping},
	{"Locks", posixLocks},
	{"SparseFile", posixSparseFile},
	{"Times", posixTimes},
	{"ModesAndOwners", posixModesAndOwners},
	{"SpecialFiles", posixSpecialFiles},
	{"StatFS", posixStatFS},
}

// TestPOSIX runs every case in a directory of one session.
func TestPOSIX(t *testing.T) {
	files := map[string]string{}
	for _, c := range posixCases {
		for name, content := range posixFiles {
			files[c.name+"/"+name] = content
		}
	}
	harness.EachTransportAlways(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, files)
		s := w.Spawn("posix")
		for _, c := range posixCases {
			t.Run(c.name, func(t *testing.T) { c.run(posixDir{t, w, s.Path(c.name)}) })
		}
	})
}

// TestPOSIXOnDisk holds the cases themselves to what a local disk does.
func TestPOSIXOnDisk(t *testing.T) {
	t.Parallel()
	w := harness.None.New(t, posixFiles)
	for _, c := range posixCases {
		t.Run(c.name, func(t *testing.T) {
			dir := gittest.At(t, t.TempDir())
			dir.Write(posixFiles)
			c.run(posixDir{t, w, dir.Dir})
		})
	}
}

// posixDir is the directory that a case works in. Its methods fail the test
// when their system call fails.
type posixDir struct {
	*testing.T
	world *harness.World
	dir   string
}

func (d posixDir) onNFS() bool     { return d.world.Transport == harness.NFS }
func (d posixDir) onOverlay() bool { return d.world.Transport == harness.Overlay }
func (d posixDir) onDisk() bool    { return d.world.Transport == harness.None }

func (d posixDir) path(name string) string { return filepath.Join(d.dir, name) }

func (d posixDir) must(err error) {
	d.Helper()
	harness.Must(d, err)
}

func (d posixDir) wantError(what string, got, want error) {
	d.Helper()
	if !errors.Is(got, want) {
		d.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func (d posixDir) sh(script string) string {
	d.Helper()
	result := d.world.In(d.dir).Run("sh", "-ec", script)
	if result.Status != 0 {
		d.Fatalf("%s: %s", script, result)
	}
	return result.Stdout
}

func (d posixDir) open(name string, flags int) *os.File {
	d.Helper()
	file, err := os.OpenFile(d.path(name), flags, 0o644)
	d.must(err)
	d.Cleanup(func() { _ = file.Close() })
	return file
}

func (d posixDir) write(name, content string) {
	d.Helper()
	d.must(os.WriteFile(d.path(name), []byte(content), 0o644))
}

func (d posixDir) wantContent(name, want string) {
	d.Helper()
	got, err := os.ReadFile(d.path(name))
	if string(got) != want || err != nil {
		d.Errorf("%q holds %.80q (%v), want %.80q", name, got, err, want)
	}
}

func (d posixDir) stat(name string) (stat unix.Stat_t) {
	d.Helper()
	d.must(unix.Lstat(d.path(name), &stat))
	return stat
}

func (d posixDir) list(name string) []string {
	d.Helper()
	names, err := d.open(name, os.O_RDONLY).Readdirnames(0)
	d.must(err)
	return names
}
