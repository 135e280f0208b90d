package e2e

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/fsutil"
)

func TestMCPExecGivesWhatTheCommandDid(t *testing.T) {
	t.Parallel()
	w := harness.New(t, cliFiles)
	s := startMCP(t, w.In(w.Spawn("s").Path("src")))
	for line, want := range map[string]mcpExecResult{
		"cat README.md; echo $VIBE_ID >&2; exit 7":  {ExitStatus: 7, Output: "hello\ns\n"},
		"echo one; echo two >/dev/stderr; echo end": {Output: "one\ntwo\nend\n"},
		"kill -KILL $$": {ExitStatus: 137},
		"kill 0":        {ExitStatus: 143},
		// The protocol's streams are neither its own, nor among its other descriptors.
		"cat; for n in 3 4 5 6 7 8 9; do ! (echo x >&$n) 2>/dev/null && ! (: <&$n) 2>/dev/null || echo $n; done": {},
	} {
		if got := mcpCall[mcpExecResult](s, "exec", mcpArgs{"command": line}); got != want {
			t.Errorf("%s gave %+v, want %+v", line, got, want)
		}
	}

	long := mcpCall[mcpExecResult](s, "exec", mcpArgs{"command": "seq 300000"})
	head, tail, _ := strings.Cut(long.Output, fmt.Sprintf("[... %d bytes cut ...]\n", long.OmittedBytes))
	if whole := w.Sh("seq 300000") + "\n"; len(long.Output) > 25<<10 || len(head) < 1000 || len(tail) < 1000 ||
		!strings.HasPrefix(whole, head) || !strings.HasSuffix(whole, "\n"+tail) || len(head)+long.OmittedBytes+len(tail) != len(whole) {
		t.Errorf("of %d bytes it kept %d and %d, and says that it cut %d", len(whole), len(head), len(tail), long.OmittedBytes)
	}

	w.Vibe("unmount", "s")
	if got := s.sh("", "cat README.md"); got != "hello" {
		t.Errorf("after an unmount, exec reads %q", got)
	}
}

func TestMCPExecLeavesABackgroundJobRunning(t *testing.T) {
	t.Parallel()
	w := harness.New(t, cliFiles)
	w.Spawn("s")
	s := startMCP(t, w)
	gate := filepath.Join(w.Home, "gate")
	harness.Must(t, syscall.Mkfifo(gate, 0o600))
	if got := s.sh("s", `(cd; read -r _ <gate; seq 100000 && : >survived) & echo started`); got != "started" {
		t.Errorf("exec printed %q", got)
	}
	harness.Must(t, s.input.Close())
	harness.Must(t, s.process.Wait())
	w.Sh(`echo >"$1"`, gate)
	harness.Eventually(t, "the job to print and go on", func() bool { return fsutil.Exists(filepath.Join(w.Home, "survived")) })
}

func TestMCPExecEndsItsProcessGroup(t *testing.T) {
	t.Parallel()
	for how, end := range map[string]func(s *mcpServer, cancel func()) error{
		"cancel":       func(_ *mcpServer, cancel func()) error { cancel(); return nil },
		"end of input": func(s *mcpServer, _ func()) error { _ = s.input.Close(); return s.process.Wait() },
		"SIGTERM": func(s *mcpServer, _ func()) error {
			_ = s.process.Process.Signal(syscall.SIGTERM)
			return s.process.Wait()
		},
		"SIGKILL": func(s *mcpServer, _ func()) error { return s.process.Process.Kill() },
	} {
		t.Run(how, func(t *testing.T) {
			t.Parallel()
			w := harness.New(t, cliFiles)
			w.Spawn("s")
			s := startMCP(t, w)
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			go s.try(ctx, "exec", mcpArgs{"vibe_id": "s", "command": `(trap '' TERM; : >~/started; sleep 600) & sleep 600`}, nil)
			harness.Eventually(t, "the command to start", func() bool { return fsutil.Exists(filepath.Join(w.Home, "started")) })
			harness.Must(t, end(s, cancel))
			harness.Eventually(t, "the session to be out of use", func() bool { return w.Try("close", "s").Status == 0 })
		})
	}
}

func TestMCPExecHasATimeLimit(t *testing.T) {
	t.Parallel()
	w := harness.New(t, cliFiles)
	w.Spawn("s")
	s := startMCP(t, w)
	var result mcpExecResult
	failure := s.try(t.Context(), "exec", mcpArgs{"vibe_id": "s", "command": "sleep 600 & sleep 600", "timeout_secs": 1}, &result)
	if !strings.Contains(failure, "raise timeout_secs") || !result.TimedOut || result.ExitStatus != 124 {
		t.Errorf("got %+v and %q", result, failure)
	}
	harness.Eventually(t, "the session to be out of use", func() bool { return w.Try("close", "s").Status == 0 })
}

func TestMCPCallsRunSideBySide(t *testing.T) {
	t.Parallel()
	w := harness.New(t, cliFiles)
	w.Spawn("s")
	s := startMCP(t, w)
	harness.Must(t, syscall.Mkfifo(filepath.Join(w.Home, "gate"), 0o600))
	var calls sync.WaitGroup
	for _, line := range []string{"cat ~/gate >~/heard", "echo hello >~/gate"} { // Each waits for the other.
		calls.Go(func() {
			if failure := s.try(t.Context(), "exec", mcpArgs{"vibe_id": "s", "command": line}, nil); failure != "" {
				t.Errorf("%s: %s", line, failure)
			}
		})
	}
	calls.Wait()
	if heard, err := os.ReadFile(filepath.Join(w.Home, "heard")); string(heard) != "hello\n" {
		t.Errorf("one call heard %q of the other: %v", heard, err)
	}
}
