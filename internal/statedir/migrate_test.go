package statedir

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/layout"
	"vibefs/internal/must"
)

// oldState prepares a state directory that has the file "old".
func oldState(t *testing.T) layout.Layout {
	t.Helper()
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	l := must.Get(Prepare(t.TempDir(), slog.New(slog.DiscardHandler), t.Errorf))(t)
	must.Succeed(t, os.WriteFile(filepath.Join(l.Root(), "old"), []byte("data"), 0o600))
	return l
}

// renaming is a migration that moves the file "old" to "new".
func renaming(verify func(layout.Layout) error) migration {
	return migration{
		write: func(l layout.Layout) error {
			data, err := os.ReadFile(filepath.Join(l.Root(), "old"))
			return errors.Join(err, durable.WriteFile(filepath.Join(l.Root(), "new"), data, 0o600))
		},
		verify:  verify,
		discard: func(l layout.Layout) error { return fsutil.IgnoreNotExist(os.Remove(filepath.Join(l.Root(), "old"))) },
	}
}

func migrateFromDisk(l layout.Layout, m migration) (format, error) {
	var f format
	if err := ReadVersioned(l.Format(), len(migrations)+1, &f); err != nil {
		return f, err
	}
	err := migrate(l, &f, append(slices.Clone(migrations), m))
	return f, err
}

func TestAMigrationCanBeInterruptedAtEachStep(t *testing.T) {
	for _, name := range []string{"migrate.write", "migrate.set-version", "migrate.discard", "migrate.end"} {
		t.Run(name, func(t *testing.T) {
			l, m := oldState(t), renaming(func(layout.Layout) error { return nil })
			restore := durable.Intercept(func(step string) error {
				if step == name {
					return durable.ErrInjected
				}
				return nil
			})
			_, err := migrateFromDisk(l, m)
			if restore(); !errors.Is(err, durable.ErrInjected) {
				t.Fatalf("got %v, want the injected fault", err)
			}

			f := must.Get(migrateFromDisk(l, m))(t)
			data, _ := os.ReadFile(filepath.Join(l.Root(), "new"))
			if string(data) != "data" || fsutil.Exists(filepath.Join(l.Root(), "old")) || f.Version != len(migrations)+1 || f.DiscardPending {
				t.Errorf("new holds %q, and the format is %+v", data, f)
			}
		})
	}
}

func TestOldDataStaysUnlessTheNewIsVerified(t *testing.T) {
	l := oldState(t)
	if _, err := migrateFromDisk(l, renaming(func(layout.Layout) error { return ErrMalformed })); !errors.Is(err, ErrMalformed) {
		t.Fatalf("got %v, want the failed verification", err)
	}
	if !fsutil.Exists(filepath.Join(l.Root(), "old")) {
		t.Error("the old data is gone")
	}
	must.Succeed(t, CheckFormat(l))
}
