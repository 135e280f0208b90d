package daemon

import (
	"os"
	"os/exec"
	"runtime"
	"testing"
	"time"
)

func TestTheCollectorFollowsWhatIsLiveAndSleepsWhenIdle(t *testing.T) {
	// A tuner cannot be stopped, and would act on every later test in its process.
	const inChild = "VIBE_TEST_TUNE_GC"
	if os.Getenv(inChild) == "" {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), inChild+"=1", "GOMEMLIMIT=")
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%v:\n%s", err, output)
		}
		return
	}
	const budget, needed = 1 << 20, 4 * minHeadroom
	limit := func() int64 { return readMetric("/gc/gomemlimit:bytes") }
	periodic := func() bool { return readMetric("/gc/gogc:percent") > 0 }
	await := func(what string, step func(), done func() bool) {
		for deadline := time.Now().Add(time.Minute); !done(); step() {
			if time.Now().After(deadline) {
				t.Fatalf("gave up waiting until %s", what)
			}
		}
	}
	tuneGC(budget, 50*time.Millisecond)
	if limit() >= needed {
		t.Fatalf("the first limit is %d", limit())
	}
	live := make([]byte, needed)
	await("the limit has risen", runtime.GC, func() bool { return limit() >= needed+minHeadroom })
	runtime.KeepAlive(live)
	await("the limit has fallen", runtime.GC, func() bool { return limit() < needed })

	await("periodic collection is off", func() { time.Sleep(10 * time.Millisecond) }, func() bool { return !periodic() })
	await("work has turned it on", func() { garbage = make([]byte, 1<<20) }, periodic)
}

var garbage []byte
