package e2e

import (
	"testing"

	"vibefs/e2e/harness"
)

// The first indexes of these sessions are made of one another.
func TestOverlaysOnOneLayerEachHaveTheIndexOfTheirCommit(t *testing.T) {
	t.Parallel()
	w := harness.Overlay.New(t, map[string]string{"same": "1", "dir/changed": "2", "dir/gone": "3", "swapped/file": "4"})
	w.Sh(`git tag first
		echo 5 >dir/changed; git rm -qr dir/gone swapped; echo 6 >swapped; git add -A; git commit -qm near; git tag near
		mkdir new; echo 7 >new/file; chmod +x same; git add -A; git commit -qm next; git tag next`)
	const show = `git ls-files --stage; git status --porcelain; git -c core.fsmonitor=false status --porcelain
		git fsck --no-dangling; echo 8 >>same; touch dir/untracked; git status --porcelain; git add -A; git write-tree`
	for _, s := range []struct{ id, from string }{{"a", "first"}, {"b", "first"}, {"c", "near"}, {"d", "next"}, {"e", "near"}, {"f", "first"}} {
		worktree := t.TempDir()
		w.Repo.Git("worktree", "add", "--quiet", "--detach", worktree, s.from)
		session := w.In(w.Spawn(s.id, "--from", s.from).Dir)
		if s.id == "b" { // Without its hook, this git lists the files whose stat data the index lacks.
			expect(t, "files that Git would read", session.Sh(`git -c core.fsmonitor=false diff-files --name-only`), "")
		}
		expect(t, "what Git shows in "+s.id, session.Sh(show), w.In(worktree).Sh(show))
	}
	expect(t, "lower layers", lowerLayers(t, w), 1)
}
