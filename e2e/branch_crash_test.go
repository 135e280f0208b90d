package e2e

import (
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/durable"
)

const (
	crashOnBranch   = crashSpawn + ` --branch $1/a`
	crashBranchWork = crashOnBranch + `; cd $2; echo edited >a; git branch $1/other main; git tag -am Tag $1/tag; cd -`
)

var branchCrashOperations = []crashOperation{
	{name: "spawn", command: crashOnBranch, steps: []string{"spawn.write-record", "spawn.make-branch", "spawn.dequeue"}},
	{name: "fork", prepare: crashBranchWork, command: `vibe fork $1 $1-fork --mount fuse --branch $1/fork`, steps: []string{"fork.make-branch"}},
	{
		name: "promote", prepare: crashBranchWork, command: `vibe promote $1 --branches --push "$HOME/remote"`,
		steps: []string{"promote.move-head", "promote.move-ref", "promote.record", "push.set-upstream"},
	},
	{
		name: "promote a renamed branch", prepare: crashBranchWork + `; git -C $2 branch -m $1/renamed`, command: `vibe promote $1`,
		steps: []string{"promote.record", "promote.rename-branch", "promote.dequeue"},
	},
	{name: "close", prepare: crashOnBranch, command: `vibe close $1`, steps: []string{"close.delete-branch", "close.remove-record"}},
}

func TestEachDurableStepOfABranchCanFail(t *testing.T) {
	t.Parallel()
	for _, op := range branchCrashOperations {
		t.Run(op.name, func(t *testing.T) {
			t.Parallel()
			op.variant = true
			rig := newCrashRig(t, harness.New(t, crashRigFiles), op)
			for _, step := range rig.learn() {
				rig.interrupt(step, durable.Kill, func() {})
				if step != "close.delete-branch" { // Close then goes on, and leaves the branch.
					rig.interrupt(step, durable.Fail, func() { rig.Vibe("check", "--repair") })
				}
			}
		})
	}
}

func TestAnInterruptedPromoteMovesNoBranchThatIsCheckedOutSince(t *testing.T) {
	t.Parallel()
	w := harness.New(t, branchFiles)
	faults := newFaults(t, w)
	w.Spawn("s", "--branch", "work").Write(map[string]string{"a": "edited\n"})
	faults.inject("promote.move-ref", durable.Fail, func() harness.Result { return w.Try("promote", "s") })
	w.Sh(`git switch -q work; vibe check --repair`)
	expect(t, "the checkout and the refs", w.Sh(`git status -s; git show work:a; git for-each-ref refs/vibes`), "a")
	expect(t, "the branch after another promote", w.Sh(`git switch -q main; vibe promote s >&2; git show work:a`), "edited")
}

func TestRefsFollowAgainAfterACrashBetweenTheirFiles(t *testing.T) {
	t.Parallel()
	w := harness.New(t, branchFiles)
	faults := newFaults(t, w)
	s := w.Spawn("s", "--branch", "work")
	s.Git("status")
	for _, step := range []string{"follow.write-refs", "follow.record"} {
		faults.inject(step, durable.Kill, func() harness.Result {
			return w.Run("sh", "-c", `git commit -qm One --allow-empty; vibe exec s -- true; git commit -qm Two --allow-empty`)
		})
		expect(t, "main after a crash at "+step, w.Sh(`vibe exec s -- sh -c 'git pack-refs --all; git rev-parse main'`), w.Repo.Git("rev-parse", "main"))
	}
}
