package e2e

import (
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/durable"
)

// TestEachDurableStepCanFail interrupts snapshot, restore and fork at every
// step. These are the cases that its one plain session does not reach.

func TestWorkDoneAfterAFailedRestoreStaysWhenItIsFinished(t *testing.T) {
	t.Parallel()
	w := harness.New(t, stateProject)
	faults := newFaults(t, w)
	s := w.Spawn("s")
	saved := wholeState(w, s.Dir)
	w.Vibe("snapshot", "s", "clean")
	w.In(s.Dir).Sh(`printf 1 >before; git add before; git commit -qm before`)
	faults.arm("restore.git", durable.Fail)
	w.Fails(1, "unfinished", "restore", "s", "clean")

	s.Write(map[string]string{"between": "2"})
	w.Vibe("check", "--repair")
	expect(t, "the work after its failure", w.In(s.Dir).Sh(`cat between; rm between`), "2")
	expectState(t, w, s.Dir, saved)
	w.Vibe("restore", "s", "before-restore-1")
	expect(t, "the work before the restore", s.Files()["before"], "1")
}

func TestArtifactsSurviveACrashWhereverTheyAreMoved(t *testing.T) {
	t.Parallel()
	w := harness.New(t, nodeProject)
	faults := newFaults(t, w)
	crash := func(step string, args ...string) {
		t.Helper()
		if result := faults.inject(step, durable.Kill, func() harness.Result { return w.Try(args...) }); result.Status == 0 {
			t.Fatalf("a command that was killed at %s succeeded: %s", step, result)
		}
		w.Vibe("check")
	}
	w.Repo.Git("config", "vibe.artifacts", "link")
	in := w.In(w.Spawn("s").Dir)
	in.Sh(`echo saved > node_modules/f; vibe snapshot one; echo later > node_modules/f`)

	crash("restore.artifacts", "restore", "s", "one")
	expect(t, "the restored file", in.Sh(`cat node_modules/f`), "saved")

	crash("fork.write-record", "fork", "s", "fork")
	expect(t, "the artifact directories", w.Sh(`ls "$XDG_STATE_HOME"/vibe/*/artifacts`), "s")

	w.Repo.Git("config", "vibe.artifacts", "off")
	for _, step := range []string{"artifacts.absorb", "artifacts.remove"} {
		w.Vibe("unmount", "s")
		crash(step, "mount", "s", "--mount", "fuse")
		expect(t, "the file after a crash at "+step, in.Sh(`cat node_modules/f`), "saved")
	}
}
