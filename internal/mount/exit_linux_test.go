package mount

import (
	"os/exec"
	"testing"
	"time"

	"vibefs/internal/must"
)

func TestAwaitExitReturnsAtTheLimitOrTheEnd(t *testing.T) {
	cmd := exec.CommandContext(t.Context(), "cat")
	input := must.Get(cmd.StdinPipe())(t)
	must.Succeed(t, cmd.Start())
	pid := cmd.Process.Pid

	const limit = 20 * time.Millisecond
	began := time.Now()
	if awaitExit(pid, limit); time.Since(began) < limit {
		t.Error("it returned before the limit, while the process ran")
	}

	must.Succeed(t, input.Close())
	awaitExit(pid, time.Hour)
	if namespaceOf(pid) != "" {
		t.Error("it returned while the process ran")
	}
	must.Succeed(t, cmd.Wait())
	awaitExit(pid, time.Hour)
}
