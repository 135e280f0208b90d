package e2e

import (
	"os"
	"testing"

	"vibefs/e2e/harness"
)

// gitAgreesWithCopy compares what Git says in a mount with what it says of a copy of the
// files, with the same HEAD and the same staged content, and no cache of any kind.
const gitAgreesWithCopy = `
	gitdir=$(git rev-parse --absolute-git-dir)
	tar -c --exclude=./.git . | tar -x -C "$1"
	plain() { GIT_INDEX_FILE="$1.index" git -C "$1" --git-dir="$gitdir" --work-tree=. -c core.fsmonitor=false -c core.untrackedCache=false "${@:2}"; }
	GIT_OPTIONAL_LOCKS=0 git -c core.fsmonitor=false ls-files --stage -z | plain "$1" update-index -z --index-info
	for command in "status --short" "diff" "status --short --untracked-files=all" "add --all" "ls-files --stage"; do
		diff <(plain "$1" $command) <(git $command) >&2
	done`

func TestARemadeIndexVouchesForNothingUnchecked(t *testing.T) {
	t.Parallel()
	heads := map[string]string{
		"reset":    `git reset -q HEAD~1`,
		"branch":   `git symbolic-ref HEAD refs/heads/old`,
		"unborn":   `git symbolic-ref HEAD refs/heads/unborn`,
		"rebased":  `vibe rebase --onto old; git reset -q main`,
		"restored": `git reset -q HEAD~1; vibe snapshot one; git reset -q --hard main; vibe restore one`,
		"staged":   `git rm -qr new; git checkout old -- edited gone; ln -s x link; mkdir -p u/v; ln -s x u/v/link`,
	}
	for loss, script := range map[string]string{
		"emptied":                 `vibe daemon stop; truncate -s 0 git/*/index; vibe daemon start`,
		"deleted while mounted":   `rm git/*/index; for id in $(ls git); do vibe status $id; test -s git/$id/index; done`,
		"garbage":                 `echo garbage | tee git/*/index; if vibe check; then exit 1; fi; vibe check --repair; grep garbage git/*/index.damaged`,
		"with its directory":      `vibe daemon stop; rm -r git/*; vibe daemon start`,
		"directory while mounted": `rm -r git/*; vibe check --repair`,
		"ahead of the journal":    `vibe daemon stop; rm meta/*/log; vibe daemon start; vibe check --repair`,
	} {
		t.Run(loss, func(t *testing.T) {
			t.Parallel()
			w := harness.New(t, map[string]string{"same": "s\n", "edited": "1\n", "gone/deep/f": "f\n", "mode": "m\n", "type": "t\n"})
			w.Sh(`git branch old; echo 2 >edited; rm -r gone type; chmod +x mode; mkdir -p new/deep type
				echo n >new/deep/f; echo t >type/f; echo f >new/.gitignore; git add -Af new/deep; git add -A; git commit -qm second`)
			mounts := map[string]string{}
			for id, move := range heads {
				mounts[id] = w.Spawn(id).Dir
				w.In(mounts[id]).Sh(move + `; echo more >>same; git status; git status`)
			}
			w.In(w.StatePath()).Sh(script)
			for id, dir := range mounts {
				if result := w.In(dir).Run("bash", "-ec", gitAgreesWithCopy, "bash", t.TempDir()); result.Status != 0 {
					t.Errorf("%s: %s", id, result)
				}
			}
		})
	}
}

func TestTheFirstIndexOfAForkChecksWhatDiffersFromHead(t *testing.T) {
	t.Parallel()
	w := harness.New(t, map[string]string{"a": "1\n"})
	w.Repo.Commit(map[string]string{"a": "2\n", "b": "b\n"})
	w.Spawn("s").Git("reset", "HEAD~1")
	w.Vibe("unmount", "s")
	harness.Must(t, os.Remove(w.StatePath("git", "s", "index")))
	expect(t, "status", w.Mounted("fork", "s", "f").Git("status", "--short"), " M a\n?? b")
	w.Vibe("mount", "s")
	expect(t, "the parent's status", w.Vibe("exec", "s", "--", "git", "status", "--short"), " M a\n?? b")
}
