package queue

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"vibefs/internal/gitoid"
	"vibefs/internal/must"
	"vibefs/internal/refusal"
)

var errUnreachable = errors.New("unreachable")

func openRetrier(t *testing.T, dir string, send func(Push) error) *Retrier {
	t.Helper()
	return NewRetrier(must.Get(Open(dir))(t), slog.New(slog.DiscardHandler), func(_ context.Context, _ string, p Push) error { return send(p) })
}

func pushOf(t *testing.T, remote, digit string) Push {
	t.Helper()
	return Push{Remote: remote, Commit: must.Get(gitoid.Parse(strings.Repeat(digit, 40)))(t)}
}

func TestAPushIsRetriedOnScheduleUntilItSucceeds(t *testing.T) {
	dir := t.TempDir()
	synctest.Test(t, func(t *testing.T) { // with a clock that jumps to the next timer
		start, attempts := time.Now(), make(chan time.Duration)
		r := openRetrier(t, dir, func(p Push) error {
			if attempts <- time.Since(start); p.Attempts < 2 {
				return errUnreachable
			}
			return nil
		})
		go r.Run(t.Context())
		must.Succeed(t, r.Add("a", pushOf(t, "far", "1")))
		for _, want := range []time.Duration{firstPushDelay, 2 * firstPushDelay, 4 * firstPushDelay} {
			if got := <-attempts; got != want {
				t.Errorf("an attempt came after %v, want %v", got, want)
			}
		}
		if synctest.Wait(); r.Busy() || len(must.Get(os.ReadDir(dir))(t)) > 0 {
			t.Errorf("still queued: %+v", r.Pending("a"))
		}
	})
}

func TestAPushReplacesOnlyItsSessionsPushToThatRemote(t *testing.T) {
	dir := t.TempDir()
	r := openRetrier(t, dir, nil)
	must.Succeed(t, r.Add("a", pushOf(t, "far", "1")))
	must.Succeed(t, r.Add("a", pushOf(t, "near", "2")))
	must.Succeed(t, r.Add("b", pushOf(t, "far", "3")))
	must.Succeed(t, r.Add("a", pushOf(t, "far", "4")))
	pending := func(id string) (list string) {
		for _, p := range openRetrier(t, dir, nil).Pending(id) {
			list += p.Remote + p.Commit.String()[:1] + " "
		}
		return list
	}
	if a, b := pending("a"), pending("b"); a != "far4 near2 " || b != "far3 " {
		t.Errorf("a has %q, and b %q", a, b)
	}
	must.Succeed(t, r.Cancel("a"))
	if a, b := pending("a"), pending("b"); a != "" || b != "far3 " {
		t.Errorf("after a cancel, a has %q, and b %q", a, b)
	}
}

func TestAFailureIsStoredAndTheEnvironmentIsNot(t *testing.T) {
	for cause, retried := range map[error]bool{errUnreachable: true, refusal.Errorf("not yours"): false} {
		dir, push := t.TempDir(), pushOf(t, "far", "1")
		push.Env = []string{"TOKEN=secret"}
		r := openRetrier(t, dir, func(sent Push) error {
			if !slices.Equal(sent.Env, push.Env) {
				t.Errorf("sent with the environment %q", sent.Env)
			}
			return cause
		})
		must.Succeed(t, r.Add("a", push))
		if err := r.PushNow(t.Context(), "a", "far"); !errors.Is(err, cause) {
			t.Errorf("got %v, want %v", err, cause)
		}

		r = openRetrier(t, dir, nil)
		if got := r.Pending("a"); len(got) != 1 || got[0].Attempts != 1 || got[0].LastError != cause.Error() || r.Busy() != retried {
			t.Errorf("after %v: %+v", cause, got)
		}
		if stored := string(must.Get(os.ReadFile(filepath.Join(dir, "000000000001.push.a")))(t)); strings.Contains(stored, "secret") {
			t.Errorf("stored %s", stored)
		}
	}
}

func TestADamagedPushIsReportedUntilTheNextReplacesIt(t *testing.T) {
	dir := t.TempDir()
	must.Succeed(t, os.WriteFile(filepath.Join(dir, "000000000001.push.a"), []byte("{"), 0o600))
	r := openRetrier(t, dir, nil)
	if got := r.Pending("a"); len(got) != 1 || !strings.Contains(got[0].LastError, "damaged") || r.Busy() {
		t.Errorf("pending: %+v", got)
	}
	must.Succeed(t, r.Add("a", pushOf(t, "far", "1")))
	if got := r.Pending("a"); len(got) != 1 || got[0].Remote != "far" {
		t.Errorf("pending: %+v", got)
	}
}
