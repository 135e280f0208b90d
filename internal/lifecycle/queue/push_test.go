package queue

import (
	"errors"
	"testing"
	"time"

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
	if waits[0] != firstPushDelay || waits[1] != 2*firstPushDelay || waits[len(waits)-1] != maxPushDelay {
		t.Errorf("waits: %v", waits)
	}
	if total := now.Sub(time.Time{}); total < 20*time.Hour || total > 28*time.Hour {
		t.Errorf("gave up after %v", total)
	}
	if refused := (Push{}).failed(refusal.Errorf("not yours"), now); !refused.NextTry.IsZero() {
		t.Error("a refused push is to be retried")
	}
}
