package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/ipc"
)

func TestAFailedRestoreIsShownAndNeverReplayedOverNewerWork(t *testing.T) {
	t.Parallel()
	w := harness.New(t, stateProject)
	faults := newFaults(t, w)
	for id, next := range map[string]string{"operation": "vibe snapshot $1", "start": "vibe daemon restart", "repair": "vibe check --repair"} {
		s := w.Spawn(id)
		w.Vibe("snapshot", id, "clean")
		w.In(s.Dir).Sh(`echo before >before; git add before; git commit -qm Before`)
		faults.arm("restore.git", durable.Fail)
		w.Fails(1, "unfinished", "restore", id, "clean")

		expect(t, "the unfinished operation", harness.JSON[ipc.Changes](w, "status", id).Unfinished,
			[]ipc.UnfinishedOperation{{Kind: "restore", Error: "step restore.git: injected fault", Remedy: "vibe check --repair"}})
		for _, shown := range []string{w.Vibe("status", id), w.Sh("vibe ls 2>&1")} {
			if !strings.Contains(shown, "restore is unfinished") {
				t.Errorf("the restore is not in %q", shown)
			}
		}

		w.In(s.Dir).Sh(stateWork)
		newer := wholeState(w, s.Dir)
		if said := w.Sh("{ "+next+"; vibe status $1; } 2>&1", id); !strings.Contains(said, "stay as they are") || strings.Contains(said, "A restore is") {
			t.Errorf("%s said %q", next, said)
		}
		expectState(t, w, s.Dir, newer)
	}
}

func TestAFailedRestoreIsFinishedAfterGitOnlyLooked(t *testing.T) {
	t.Parallel()
	w := harness.New(t, stateProject)
	faults := newFaults(t, w)
	s := w.Spawn("s")
	w.In(s.Dir).Sh(stateWork)
	saved := wholeState(w, s.Dir)
	w.Vibe("snapshot", "s", "saved")
	for _, fault := range []string{durable.Fail, durable.Kill} {
		w.In(s.Dir).Sh(`git stash drop -q; git switch -qc later/branch; git add -A; git commit -qm Later`)
		faults.inject("restore.git", fault, func() harness.Result { return w.Try("restore", "s", "saved") })
		w.In(s.Dir).Sh(`git status; git update-index -q --refresh --force-write-index || true`)
		w.Vibe("check", "--repair")
		expectState(t, w, s.Dir, saved)
		expect(t, "the locks that are left", w.Sh(`find "$1" -name '*.lock'`, w.StatePath("git", "s")), "")
	}
}

func TestAStashThatIsUnderWayIsInASnapshotAndRefusesARestore(t *testing.T) {
	t.Parallel()
	w := harness.New(t, stateProject)
	s := w.Spawn("s")
	w.Vibe("snapshot", "s", "clean")
	s.Write(map[string]string{"README": "precious\n"})
	// The hook stops the stash where it holds no lock, and has yet to reset the files.
	gate := t.TempDir()
	w.Sh(`mkdir -p .git/hooks; mkfifo "$1/go"
		printf '#!/bin/sh\n[ $1 = committed ] && grep -q refs/stash && touch "%s/waiting" && cat "%s/go"; exit 0\n' "$1" "$1" >.git/hooks/reference-transaction
		chmod +x .git/hooks/reference-transaction`, gate)
	stash := w.In(s.Dir).Command("git", "stash", "--quiet")
	harness.Must(t, stash.Start())
	harness.Eventually(t, "the stash to be stored", func() bool { return fsutil.Exists(filepath.Join(gate, "waiting")) })

	fork := w.Mounted("fork", "s", "fork")
	if fsutil.Exists("/proc/self/cwd") {
		w.Fails(3, "git stash", "restore", "s", "clean")
	}
	harness.Must(t, os.WriteFile(filepath.Join(gate, "go"), nil, 0o600))
	harness.Must(t, stash.Wait())
	expect(t, "the snapshots", snapshotNames(w, "s"), "clean")
	for _, dir := range []string{s.Dir, fork.Dir} {
		expect(t, "the stash in "+dir, w.In(dir).Sh(`git show stash:README`), "precious")
	}
}
