package e2e

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/ipc"
)

// cliWatch starts `vibe watch --json`. await skips until it has had each of some events, and end waits for the command.
func cliWatch(t *testing.T, w *harness.World, id string) (await func(...ipc.WatchEvent), end func() harness.Result) {
	t.Helper()
	cmd := w.Interactive("vibe", "watch", id, "--json")
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.StdoutPipe()
	harness.Must(t, err)
	harness.Must(t, cmd.Start())
	events := json.NewDecoder(out)
	await = func(want ...ipc.WatchEvent) {
		t.Helper()
		for seen := []ipc.WatchEvent{}; len(want) > 0; {
			var event ipc.WatchEvent
			if err := events.Decode(&event); err != nil {
				t.Fatalf("no %+v after %+v: %v, %v: %s", want, seen, err, cmd.Wait(), &stderr)
			}
			seen, want = append(seen, event), slices.DeleteFunc(want, func(e ipc.WatchEvent) bool { return e == event })
		}
	}
	await(ipc.WatchEvent{Kind: ipc.EventReady})
	return await, func() harness.Result {
		_ = cmd.Wait()
		return harness.Result{Stderr: stderr.String(), Status: cmd.ProcessState.ExitCode()}
	}
}

func TestWatchStreamsChangesUntilTheSessionCloses(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, cliFiles)
		s := w.Spawn("one")
		await, end := cliWatch(t, w, "one")

		w.In(s.Dir).Sh(`mkdir new; echo x >"new/$1"; echo more >>README.md; mv src/main.c main.c`, "not UTF-8 \xff")
		want := []ipc.WatchEvent{
			{Kind: ipc.EventCreated, Path: "new", IsDir: true},
			{Kind: ipc.EventCreated, Path: "new/not UTF-8 \xff"},
			{Kind: ipc.EventModified, Path: "README.md"},
			{Kind: ipc.EventRemoved, Path: "src/main.c"},
			{Kind: ipc.EventCreated, Path: "main.c"},
		}
		if m == harness.Overlay { // A fold finds what has changed, but not in which order.
			await(want...)
		} else {
			for _, event := range want {
				await(event)
			}
		}

		w.Vibe("close", "one", "--force")
		expect(t, "the end", end(), harness.Result{Stderr: "one was closed.\n"})
	})
}

func TestWatchOutlivesARestartButNotAStop(t *testing.T) {
	t.Parallel()
	w := harness.New(t, cliFiles)
	s := w.Spawn("one")
	await, end := cliWatch(t, w, "one")

	w.Vibe("daemon", "restart")
	await(ipc.WatchEvent{Kind: ipc.EventRescan})
	harness.Must(t, syscall.Kill(w.DaemonPID(), syscall.SIGKILL))
	await(ipc.WatchEvent{Kind: ipc.EventRescan})
	harness.Must(t, os.Remove(s.Path("README.md")))
	await(ipc.WatchEvent{Kind: ipc.EventRemoved, Path: "README.md"})

	w.Vibe("daemon", "stop")
	if result := end(); result.Status != 1 || !strings.Contains(result.Stderr, "was stopped") {
		t.Fatalf("got %s", result)
	}
}
