package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/durable"
	"vibefs/internal/ipc"
)

// TestAMergeSurvivesAFaultAtEachStep kills the daemon or the command at each step, or makes the
// step fail. The branch must then have all of the work or none, and a session that was not merged
// must be as it was, at the latest after --abort.
func TestAMergeSurvivesAFaultAtEachStep(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, upstream, check string
		steps                 []string
	}{
		{
			"landing", `echo $1 >theirs; git add theirs; git commit -qm Theirs`, "true",
			[]string{"merge.begin", "rebase.record", "rebase.move-head", "merge.fast-forward", "merge.end", "promote.move-ref", "close.delete-merged-branch", "close.delete-ref"},
		},
		// The check arms the fault, so that it strikes on the way back. The base stays, which has its own way of resuming.
		{"going back", ``, `echo litter >>a; mv ~/fault/* "$VIBE_TEST_FAULTS"; false`, []string{"snapshot.write-record", "rebase.update-files", "rebase.write-index", "rebase.dequeue", "merge.end"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			w := harness.New(t, mergeFiles())
			faults, trials := newFaults(t, w), 0
			trial := func(interrupt func(merge func() harness.Result) string) {
				trials++
				id := fmt.Sprint("s", trials)
				in := w.In(w.Spawn(id, "--branch", id).Dir)
				before := in.Sh(`echo $1 >b; git commit -qam One; echo staged >a; git add a; echo $1 >a; echo $1 >$1;`+describeCheckout, id)
				w.Sh(c.upstream, id)
				fault := interrupt(func() harness.Result { return w.Try("merge", id, "--check", c.check) })
				w.Vibe("check", "--repair")
				if !exists(w.Repo.Path(id)) {
					w.Vibe("merge", id, "--abort")
					expect(t, "the session after "+fault, in.Sh(describeCheckout), before)
				}
				if exists(w.StatePath("meta", id)) {
					// Within one second it would make the very commit that failed, and the snapshot of that check would keep the session open.
					if result := w.With("GIT_COMMITTER_DATE", "1900000000 +0000").Try("merge", id); result.Status != 0 || exists(w.StatePath("meta", id)) {
						t.Fatalf("after %s, a merge left the session: %s", fault, result)
					}
				}
				expect(t, "the checkout after "+fault, w.Sh(`git status --porcelain; cat a b $1; git log -2 --format=%s; test ! -e .vibe/meta/$1`, id),
					fmt.Sprintf("%[1]s\n%[1]s\n%[1]s\nPromote session %[1]s\nOne", id))
			}
			steps := c.steps
			if harness.Soak() && c.upstream != "" {
				trial(func(merge func() harness.Result) string {
					steps = slices.Compact(slices.Sorted(slices.Values(faults.trace(func() { merge() }))))
					return "no fault"
				})
			}
			for _, step := range steps {
				for _, fault := range []string{durable.Kill, durable.Fail} {
					if fault == durable.Fail && !harness.Soak() && !strings.HasPrefix(step, "merge.") && step != "rebase.write-index" {
						continue
					}
					trial(func(merge func() harness.Result) string {
						if c.upstream != "" {
							return fmt.Sprint(fault, " at ", step, ": ", faults.inject(step, fault, merge))
						}
						w.Sh(`mkdir -p ~/fault; echo $2 >~/fault/$1`, step, fault)
						result := merge()
						w.Sh(`test ! -e ~/fault/$1; test ! -e "$VIBE_TEST_FAULTS/$1"`, step)
						return fmt.Sprint(fault, " at ", step, ": ", result)
					})
				}
			}
		})
	}
}

func TestAMergeThatIsStoppedDuringItsCheckLosesNothing(t *testing.T) {
	t.Parallel()
	w := harness.New(t, mergeFiles())
	in := w.In(w.Spawn("s").Dir)
	before := in.Sh(mergeWork + "; " + describeCheckout)
	w.Spawn("next").Write(map[string]string{"next": "next\n"})
	tip := w.Repo.Commit(map[string]string{"theirs": "theirs\n"})
	// The script's shell becomes the merge, so the check knows whom to signal.
	signal := func(name, then string) harness.Result {
		return w.Run("sh", "-c", `exec vibe merge s next --check "kill -$1 $$; $2"`, "sh", name, then)
	}
	expect(t, "the exit status after a signal", signal("TERM", "sleep 1000").Status, 130)
	expect(t, "the session after a signal", in.Sh(describeCheckout), before)

	killed := func() {
		expect(t, "the exit status after a kill", signal("KILL", "").Status, -1)
		harness.Eventually(t, "the check has ended", func() bool { return len(harness.Ask(w, ipc.GetProcesses{VibeID: "s"}).Running) == 0 })
		expect(t, "the branch", w.Repo.Git("rev-parse", "main"), tip)
	}
	killed()
	w.Vibe("merge", "s", "--abort")
	expect(t, "the session after --abort", in.Sh(describeCheckout), before)
	killed()
	refuseMerge(t, w, "the check failed", "s", "--check", "false")
	expect(t, "the session after another merge", in.Sh(describeCheckout), before)

	tryMerge(t, w, 0, "s", "--check", fmt.Sprint("kill -KILL ", w.DaemonPID()))
}
