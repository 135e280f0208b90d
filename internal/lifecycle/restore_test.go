package lifecycle

import (
	"errors"
	"os"
	"strings"
	"testing"

	"vibefs/internal/must"
	"vibefs/internal/session"
	"vibefs/internal/statcache"
)

func TestRestoreBringsBackAModeInTheGitDirectory(t *testing.T) {
	f := newFixture(t)
	f.newSession("a")
	hook := f.statePath("git/a/own-hooks/pre-commit")
	f.overwrite(hook, "exit 1\n")
	must.Succeed(t, os.Chmod(hook, 0o700))
	f.snapshot("a", "saved")
	must.Succeed(t, os.Chmod(hook, 0o600))
	eventually(t, func() bool { // Only then is the file known by its fingerprint.
		info, err := os.Stat(hook)
		return err == nil && !statcache.Racy(info)
	})

	f.restore("a", "saved")
	if info, err := os.Stat(hook); err != nil || info.Mode().Perm() != 0o700 {
		t.Errorf("got %v, %v", info, err)
	}
}

func TestANewerGitRecordIsNotCalledDamage(t *testing.T) {
	f := newFixture(t)
	f.newSession("a")
	f.restart(func() { f.overwrite(f.statePath("meta/a/git.json"), `{"version":99}`) })
	if _, err := f.Get(t.Context(), "a"); !errors.Is(err, session.ErrNewer) || strings.Contains(err.Error(), "--repair") {
		t.Error(err)
	}
}
