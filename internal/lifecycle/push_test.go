package lifecycle

import (
	"path/filepath"
	"testing"

	"vibefs/internal/gitstate"
	"vibefs/internal/must"
	"vibefs/internal/refusal"
)

func TestAFailedPushIsRetriedAfterARestart(t *testing.T) {
	f := newFixture(t)
	f.workedSession("a")
	remote := filepath.Join(t.TempDir(), "remote.git")
	f.origin.Git("remote", "add", "far", remote)

	for range 2 { // The second replaces the first.
		if plan, err := f.Promote(t.Context(), "a", gitstate.PromoteOptions{}, "far"); err == nil || plan == nil {
			t.Fatalf("got %v, %v; want a promote whose push failed", plan, err)
		}
	}
	f.restart(nil)
	if pushes := f.Pushes("a"); len(pushes) != 1 || pushes[0].Attempts == 0 || pushes[0].LastError == "" || !f.Busy() {
		t.Fatalf("pushes: %+v", pushes)
	}
	if err := f.CheckClose(t.Context(), "a"); !refusal.Is(err) {
		t.Errorf("close: %v", err)
	}

	f.origin.Git("init", "--bare", remote)
	eventually(t, func() bool { return !f.Busy() })
	if far, near := f.origin.Git("-C", remote, "rev-parse", "vibes/a"), f.origin.Git("rev-parse", "vibes/a"); far != near {
		t.Errorf("the remote has %s, want %s", far, near)
	}
	must.Succeed(t, f.CheckClose(t.Context(), "a"))
}

func TestAForcedCloseEndsWhatIsQueued(t *testing.T) {
	f := newFixture(t)
	f.workedSession("a")
	_, _ = f.Promote(t.Context(), "a", gitstate.PromoteOptions{}, filepath.Join(t.TempDir(), "nowhere"))
	f.restart(func() { f.overwrite(f.statePath("queue/000000000099.promote.a"), "{") })

	mend := failAt("close.remove-git")
	err := f.Remove(t.Context(), "a")
	mend()
	if err == nil {
		t.Fatal("the close did not fail")
	}
	f.restart(nil)
	if left, _ := filepath.Glob(f.statePath("*/*a")); len(left) > 0 || f.Busy() || len(f.table.entries) > 0 {
		t.Errorf("left %v", left)
	}
}
