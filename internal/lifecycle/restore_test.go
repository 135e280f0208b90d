package lifecycle

import (
	"os"
	"strings"
	"testing"

	"vibefs/internal/store"
)

func TestRestoreBringsBackAModeInTheGitDirectory(t *testing.T) {
	b := newBench(t)
	b.newSession("a")
	hook := b.statePath("git/a/own-hooks/pre-commit")
	b.overwrite(hook, "exit 1\n")
	b.must(os.Chmod(hook, 0o700))
	b.snapshot("a", "saved")
	b.must(os.Chmod(hook, 0o600))
	eventually(t, func() bool { // Only then is the file known by its fingerprint.
		info, err := os.Stat(hook)
		return err == nil && store.Settled(info)
	})

	b.restore("a", "saved")
	if info, err := os.Stat(hook); err != nil || info.Mode().Perm() != 0o700 {
		t.Errorf("got %v, %v", info, err)
	}
}

func TestANewerGitRecordIsNotCalledDamage(t *testing.T) {
	b := newBench(t)
	b.newSession("a")
	b.restart(func() { b.overwrite(b.statePath("meta/a/git.json"), `{"version":99}`) })
	if _, err := b.Get(t.Context(), "a"); !isNewer(err) || strings.Contains(err.Error(), "--repair") {
		t.Error(err)
	}
}
