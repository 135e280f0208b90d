package e2e

import (
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/durable"
)

func TestWorkInSubmodulesSurvivesAKillAtEachStep(t *testing.T) {
	t.Parallel()
	w := harness.New(t, map[string]string{"top": "top\n"})
	faults := newFaults(t, w)
	in := w.In(cloneSubmodules(w).Spawn("s").Dir)
	for _, step := range []string{"submodule.write-head", "promote.move-submodule-ref", "promote.write-submodule-index", "promote.move-submodule-head", "promote.write-index"} {
		in.Sh(`echo "$1" >deps/lib/inner/f`, step)
		faults.inject(step, durable.Kill, func() harness.Result { return w.Try("promote", "s", "--recurse-submodules") })
		w.Vibe("promote", "s", "--recurse-submodules")
		expect(t, "the session after "+step, in.Sh(`git status --porcelain`), "")
		expect(t, "the promoted file", w.Sh(`git -C deps/lib/inner show "$(git -C deps/lib rev-parse "$(git rev-parse vibes/s:deps/lib):inner"):f"`), step)
	}
	w.Sh(`git merge -q vibes/s; git submodule -q update --recursive`)
	for _, step := range []string{"rebase.record", "rebase.update-submodule", "rebase.write-index"} {
		w.Sh(`echo "$1" >deps/lib/inner/f; for d in deps/lib/inner deps/lib .; do git -C $d commit -qam Bump; done`, step)
		faults.inject(step, durable.Kill, func() harness.Result { return w.Try("rebase", "s") })
		w.Vibe("rebase", "s")
		expect(t, "the session after "+step, in.Sh(describeSubmodules), w.Sh(describeSubmodules))
	}
	w.Vibe("close", "s")
}
