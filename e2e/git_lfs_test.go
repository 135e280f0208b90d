package e2e

import (
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
)

// lfsCommands need an object that only the remote has, one that only the repository has,
// and new ones. $1 is the branch to push. Which files migrate leaves as pointers depends on the clock.
const lfsCommands = `exec 2>&1
	echo changed >old.bin; git status -s; git add old.bin; git lfs status | grep old.bin; git commit -qm Changed
	git lfs track '*.dat'; echo data >new.dat; git add .; git commit -qm Data
	git lfs ls-files; git lfs fsck; git lfs pull; rm unpushed.bin; git lfs checkout >/dev/null; cat unpushed.bin
	git lfs fetch origin origin/elsewhere >/dev/null; git lfs pointer --file=new.dat | grep oid
	git lfs prune --force >/dev/null; git lfs fetch --all >/dev/null; git cat-file --filters origin/elsewhere:remote.bin
	echo text >big.txt; git add .; git commit -qm Text; git lfs migrate import --no-rewrite -m Import plain.dat >/dev/null
	git lfs migrate info --pointers=ignore HEAD 2>/dev/null | grep -c txt
	git lfs ls-files | cut -d ' ' -f 1,3; git lfs fsck; git status -s; git push -q origin "HEAD:refs/heads/$1" >/dev/null`

// lfsRepository is [lfsWorld] with what lfsCommands need.
func lfsRepository(t *testing.T) *harness.World {
	w := lfsWorld(t)
	w.Sh(`git switch -qc elsewhere; echo remote >remote.bin; git add .; git commit -qm Remote; git push -q origin HEAD
		git switch -q -; git branch -qD elsewhere; git lfs prune --force
		echo unpushed >unpushed.bin; echo plain >plain.dat; git add .; git commit -qm Unpushed`)
	return w
}

func TestGitLFSCommandsWorkAsInTheCheckout(t *testing.T) {
	t.Parallel()
	facility.Need(t, facility.Linux, facility.Program("bwrap"))
	for name, sandbox := range map[string]string{
		"plain": "",
		"with the repository read-only": `git_dir=$(git rev-parse --absolute-git-dir)
			set -- bwrap --ro-bind / / --dev /dev --bind "$PWD" "$PWD" --bind "$git_dir" "$git_dir" --bind ~/origin ~/origin "$@"`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := lfsRepository(t)
			s := w.In(w.Spawn("s").Dir)
			got := s.Sh(sandbox+"\n"+`exec "$@"`, "sh", "-ec", lfsCommands, "sh", "session")
			expect(t, "links in the remote's storage", w.Sh(`find ~/origin/lfs -type l`), "")
			const read = `git show -s --format= "$1" && for f in old.bin unpushed.bin new.dat; do git cat-file --filters "$1:$f"; done`
			expect(t, "a fork", w.In(w.Mounted("fork", "s", "fork").Dir).Sh(`git lfs fsck >/dev/null; `+read, "HEAD"), "changed\nunpushed\ndata")
			w.Sh(`vibe promote s; vibe close fork; vibe close s; git lfs fsck vibes/s`)
			for _, line := range []string{"changed", "unpushed", "data", "plain"} {
				if !hasLFSObject(w.Repo.CommonDir(), line) || !hasLFSObject(w.Home+"/origin", line) {
					t.Errorf("the repository or the remote lacks %q", line)
				}
			}
			expect(t, "what the commands said", got, w.Sh(lfsCommands, "checkout"))
		})
	}
}

func TestASessionCannotDamageTheRepositorysLFSObjects(t *testing.T) {
	t.Parallel()
	w := lfsWorld(t)
	s := w.In(w.Spawn("s").Dir)
	s.Sh(`rm old.bin; git checkout -q old.bin; echo sound >a.bin; git add .; git commit -qm Sound; vibe snapshot
		echo forged >b.bin; git add .; git commit -qm Forged
		find "$(git rev-parse --git-dir)/lfs" -type f -exec sh -c 'echo damage >"$1"' sh {} \;`)
	w.Sh(`vibe promote s; vibe close s`)
	if found := w.Sh(`grep -r '' .git/lfs/objects .git/lfs/promoted`); strings.Contains(found, "damage") || !strings.Contains(found, ":sound") || !strings.Contains(found, ":old") {
		t.Errorf("the repository's objects:\n%s", found)
	}
}

func TestGitLFSThatIsSetUpOnlyInASession(t *testing.T) {
	t.Parallel()
	facility.Need(t, facility.Program("git-lfs"))
	w := harness.New(t, map[string]string{"README": "read me\n"})
	s := w.In(w.Spawn("s").Dir)
	s.Sh(`git lfs install --local --skip-repo; git lfs track '*.bin'; echo first >a.bin; git add .; git commit -qm First
		vibe snapshot; git lfs fsck; echo second >a.bin; git commit -qam Second; git lfs prune --force; vibe promote; git lfs fsck
		echo dropped >a.bin; git add .; git reset -q --hard
		until [ "$(git rev-parse --git-path index)" -nt a.bin ]; do git update-index --force-write-index; done`) // An index vouches only for an older file.
	w.Vibe("close", "s")
	for _, line := range []string{"first", "second", "dropped"} {
		if !hasLFSObject(w.Repo.CommonDir(), line) {
			t.Errorf("the repository lacks %q", line)
		}
	}
}
