package lifecycle

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"vibefs/internal/layout"
	"vibefs/internal/lifecycle/check"
	"vibefs/internal/must"
	"vibefs/internal/refusal"
	"vibefs/internal/statedir"
)

func TestNewerStateIsRefusedUntouched(t *testing.T) {
	f := newFixture(t)
	f.workedSession("a")
	f.stop()
	f.overwrite(f.statePath("format.json"), `{"version": 99, "common_dir": ["another", "shape"]}`)
	before := filepath.Join(t.TempDir(), "before")
	must.Succeed(t, copyTree(t, f.statePath(), before))

	_, err := Open(t.Context(), f.origin.CommonDir(), Options{})
	wantError(t, err, statedir.ErrNewer)
	wantError(t, statedir.CheckFormat(layout.New(f.origin.CommonDir())), statedir.ErrNewer)
	if out, err := exec.CommandContext(t.Context(), "diff", "-r", "--no-dereference", before, f.statePath()).CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
}

func TestANewerSessionIsNotRepaired(t *testing.T) {
	const newer = `{"version": 99}`
	f := newFixture(t)
	f.workedSession("new")
	want := f.workedSession("old")
	f.restart(func() { f.overwrite(f.statePath("meta", "new", recordFile), newer) })

	_, err := f.Get(t.Context(), "new")
	wantError(t, err, statedir.ErrNewer)
	f.wantProblem(check.Options{Repair: true}, "newer VibeFS")
	if err := f.CheckClose(t.Context(), "new"); !refusal.Is(err) {
		t.Errorf("close: %v", err)
	}
	if record, _ := os.ReadFile(recordPath(f.layout, "new")); string(record) != newer {
		t.Errorf("the record became %s", record)
	}
	f.wantFiles("old", want)
}

func TestADamagedFormatFileLosesNothing(t *testing.T) {
	f := newFixture(t)
	want := f.workedSession("a")
	f.restart(func() { f.overwrite(f.statePath("format.json"), "\x00\x00") })
	f.wantNotice("format.json is malformed")
	f.wantFiles("a", want)
}

func copyTree(t *testing.T, from, to string) error {
	t.Helper()
	return exec.CommandContext(t.Context(), "cp", "-a", from, to).Run()
}

func TestAMistypedSettingKeepsNobodyFromTheirFiles(t *testing.T) {
	f := newFixture(t)
	want := f.workedSession("a")
	f.restart(func() { f.origin.Git("config", "vibe.cacheSize", "plenty") })
	f.wantFiles("a", want)
}
