package harness

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"syscall"
	"time"
)

// Result is how a command ended. Status is -1 if a signal ended it.
type Result struct {
	Stdout, Stderr string
	Status         int
}

func (r Result) String() string {
	return fmt.Sprintf("exit status %d\nstdout:\n%s\nstderr:\n%s", r.Status, r.Stdout, r.Stderr)
}

// Vibe runs a vibe that must succeed, and returns its output without the final newline.
func (w *World) Vibe(args ...string) string {
	w.tb.Helper()
	return w.succeed("vibe", args...)
}

// Sh runs a shell script that must succeed in every line, and returns its
// output without the final newline. args become $1 and so on.
func (w *World) Sh(script string, args ...string) string {
	w.tb.Helper()
	return w.succeed("sh", append([]string{"-ec", script, "sh"}, args...)...)
}

// Try runs a vibe that may fail. Any goroutine may call it.
func (w *World) Try(args ...string) Result {
	w.tb.Helper()
	return w.Run("vibe", args...)
}

// Fails runs a vibe that must exit with status, and have message in its standard error.
func (w *World) Fails(status int, message string, args ...string) Result {
	w.tb.Helper()
	result := w.Try(args...)
	if result.Status != status || !strings.Contains(result.Stderr, message) {
		w.tb.Fatalf("vibe %s: want exit status %d and %q, got %s", strings.Join(args, " "), status, message, result)
	}
	return result
}

// JSON runs a vibe that must succeed with --json, and decodes its output.
func JSON[T any](w *World, args ...string) T {
	w.tb.Helper()
	var value T
	out := w.Vibe(append([]string{"--json"}, args...)...)
	if err := json.Unmarshal([]byte(out), &value); err != nil {
		w.tb.Fatalf("vibe --json %s: %v\n%s", strings.Join(args, " "), err, out)
	}
	return value
}

// Run runs any program, which may fail. Any goroutine may call it.
func (w *World) Run(program string, args ...string) Result {
	w.tb.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), patience())
	defer cancel()
	var stdout, stderr strings.Builder
	cmd := w.command(ctx, program, args)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := w.run(cmd); ctx.Err() != nil || err != nil && !errors.As(err, new(*exec.ExitError)) {
		fmt.Fprintf(&stderr, "harness: %v\n", errors.Join(err, ctx.Err()))
		return Result{stdout.String(), stderr.String(), -1}
	}
	return Result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// Command prepares a program for the test to start. It is killed when the test ends.
func (w *World) Command(program string, args ...string) *exec.Cmd {
	return w.command(w.tb.Context(), program, args)
}

// Interactive is Command for a program whose output the test waits for. One that
// hangs is killed, which ends that wait.
func (w *World) Interactive(program string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(w.tb.Context(), patience())
	w.tb.Cleanup(cancel)
	return w.command(ctx, program, args)
}

func (w *World) succeed(program string, args ...string) string {
	w.tb.Helper()
	result := w.Run(program, args...)
	if result.Status != 0 {
		w.tb.Fatalf("%s %s: %s", program, strings.Join(args, " "), result)
	}
	return strings.TrimSuffix(result.Stdout, "\n")
}

func (w *World) command(ctx context.Context, program string, args []string) *exec.Cmd {
	if program == "vibe" {
		program = Binary(w.tb)
	}
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Env = cmp.Or(w.dir, w.Repo.Dir), w.env
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: w.user}
	// Without this, a grandchild that kept the output open would hang the test.
	cmd.WaitDelay = 10 * time.Second
	return cmd
}
