package lifecycle

import (
	"errors"
	"path/filepath"
	"testing"
	"time"

	"vibefs/internal/gitstate"
	"vibefs/internal/refusal"
)

func TestPushesBackOffAndEnd(t *testing.T) {
	var push Push
	var now time.Time
	var waits []time.Duration
	for push = push.failed(errors.New("away"), now); !push.NextTry.IsZero(); push = push.failed(errors.New("away"), now) {
		waits = append(waits, push.NextTry.Sub(now))
		now = push.NextTry
	}
	if waits[0] != firstPushDelay || waits[1] != 2*firstPushDelay || waits[len(waits)-1] != longestPushDelay {
		t.Errorf("waits: %v", waits)
	}
	if total := now.Sub(time.Time{}); total < 20*time.Hour || total > 28*time.Hour {
		t.Errorf("gave up after %v", total)
	}
	if refused := (Push{}).failed(refusal.Errorf("not yours"), now); !refused.NextTry.IsZero() {
		t.Error("a refused push is to be retried")
	}
}

func TestAFailedPushIsRetriedAfterARestart(t *testing.T) {
	b := newBench(t)
	b.workedSession("a")
	remote := filepath.Join(t.TempDir(), "remote.git")
	b.origin.Git("remote", "add", "far", remote)

	for range 2 { // The second replaces the first.
		if plan, err := b.Promote(t.Context(), "a", gitstate.PromoteOptions{}, "far"); err == nil || plan == nil {
			t.Fatalf("got %v, %v; want a promote whose push failed", plan, err)
		}
	}
	b.restart(nil)
	if pushes := b.Pushes("a"); len(pushes) != 1 || pushes[0].Attempts == 0 || pushes[0].LastError == "" || !b.Busy() {
		t.Fatalf("pushes: %+v", pushes)
	}
	if err := b.CheckClose(t.Context(), "a"); !refusal.Is(err) {
		t.Errorf("close: %v", err)
	}

	b.origin.Git("init", "--bare", remote)
	eventually(t, func() bool { return !b.Busy() })
	if far, near := b.origin.Git("-C", remote, "rev-parse", "vibes/a"), b.origin.Git("rev-parse", "vibes/a"); far != near {
		t.Errorf("the remote has %s, want %s", far, near)
	}
	b.must(b.CheckClose(t.Context(), "a"))
}

func TestAForcedCloseEndsWhatIsQueued(t *testing.T) {
	b := newBench(t)
	b.workedSession("a")
	_, _ = b.Promote(t.Context(), "a", gitstate.PromoteOptions{}, filepath.Join(t.TempDir(), "nowhere"))
	b.restart(func() { b.overwrite(b.statePath("queue/000000000099.promote.a"), "{") })

	mend := failAt("close.remove-git")
	err := b.Remove(t.Context(), "a")
	mend()
	if err == nil {
		t.Fatal("the close did not fail")
	}
	b.restart(nil)
	if left, _ := filepath.Glob(b.statePath("*/*a")); len(left) > 0 || b.Busy() || len(b.table.entries) > 0 {
		t.Errorf("left %v", left)
	}
}
