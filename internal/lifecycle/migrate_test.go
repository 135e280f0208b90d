package lifecycle

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/layout"
	"vibefs/internal/refusal"
)

// renaming is a migration that moves the file "old" to "new".
func renaming(verify func(layout.Layout) error) migration {
	return migration{
		write: func(l layout.Layout) error {
			data, err := os.ReadFile(filepath.Join(l.Root(), "old"))
			return errors.Join(err, durable.WriteFile(filepath.Join(l.Root(), "new"), data, 0o600))
		},
		verify:  verify,
		discard: func(l layout.Layout) error { return removeIfPresent(filepath.Join(l.Root(), "old")) },
	}
}

func migrateFromDisk(l layout.Layout, m migration) (format, error) {
	var f format
	if err := readVersioned(l.Format(), len(migrations)+1, &f); err != nil {
		return f, err
	}
	err := migrate(l, &f, append(migrations[:len(migrations):len(migrations)], m))
	return f, err
}

func TestAMigrationCanBeInterruptedAtEachStep(t *testing.T) {
	for _, name := range []string{"migrate.write", "migrate.set-version", "migrate.discard", "migrate.end"} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t)
			b.overwrite(b.statePath("old"), "data")
			m := renaming(func(layout.Layout) error { return nil })

			mend := failAt(name)
			_, err := migrateFromDisk(b.layout, m)
			mend()
			wantError(t, err, durable.ErrInjected)

			f, err := migrateFromDisk(b.layout, m)
			b.must(err)
			data, _ := os.ReadFile(b.statePath("new"))
			if string(data) != "data" || fsutil.Exists(b.statePath("old")) || f.Version != len(migrations)+1 || f.Leftovers {
				t.Errorf("new holds %q, and the format is %+v", data, f)
			}
		})
	}
}

func TestOldDataStaysUnlessTheNewIsVerified(t *testing.T) {
	b := newBench(t)
	b.overwrite(b.statePath("old"), "data")
	_, err := migrateFromDisk(b.layout, renaming(func(layout.Layout) error { return errMalformed }))
	wantError(t, err, errMalformed)
	if !fsutil.Exists(b.statePath("old")) {
		t.Error("the old data is gone")
	}
	b.restart(nil)
}

func TestNewerStateIsRefusedUntouched(t *testing.T) {
	b := newBench(t)
	b.workedSession("a")
	b.stop()
	b.overwrite(b.statePath("format.json"), `{"version": 99, "common_dir": ["another", "shape"]}`)
	before := filepath.Join(t.TempDir(), "before")
	b.must(copyTree(t, b.statePath(), before))

	_, err := Open(t.Context(), b.origin.CommonDir(), Options{})
	wantError(t, err, ErrNewer)
	wantError(t, CheckFormat(layout.New(b.origin.CommonDir())), ErrNewer)
	if out, err := exec.CommandContext(t.Context(), "diff", "-r", "--no-dereference", before, b.statePath()).CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
}

func TestANewerSessionIsNotRepaired(t *testing.T) {
	const newer = `{"version": 99}`
	b := newBench(t)
	b.workedSession("new")
	want := b.workedSession("old")
	b.restart(func() { b.overwrite(b.statePath("meta", "new", recordFile), newer) })

	_, err := b.Get(t.Context(), "new")
	wantError(t, err, ErrNewer)
	b.wantProblem(CheckOptions{Repair: true}, "newer VibeFS")
	if err := b.CheckClose(t.Context(), "new"); !refusal.Is(err) {
		t.Errorf("close: %v", err)
	}
	if record, _ := os.ReadFile(b.recordPath("new")); string(record) != newer {
		t.Errorf("the record became %s", record)
	}
	b.wantFiles("old", want)
}

func TestADamagedFormatFileLosesNothing(t *testing.T) {
	b := newBench(t)
	want := b.workedSession("a")
	b.restart(func() { b.overwrite(b.statePath("format.json"), "\x00\x00") })
	b.wantNotice("format.json is malformed")
	b.wantFiles("a", want)
}

func copyTree(t *testing.T, from, to string) error {
	t.Helper()
	return exec.CommandContext(t.Context(), "cp", "-a", from, to).Run()
}
