package e2e

import (
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/gittest"
)

// cryptWorld is unlocked, has a secret under each of two keys, and copies of those in ~.
func cryptWorld(t *testing.T) *harness.World {
	facility.Need(t, facility.Program("git-crypt"))
	w := harness.New(t, map[string]string{"README": "read me\n"})
	w.Sh(`git-crypt init; git-crypt init -k team; git-crypt export-key ~/key; git-crypt export-key -k team ~/team-key
		printf '*.secret filter=git-crypt diff=git-crypt\n*.team filter=git-crypt-team diff=git-crypt-team\n' >.gitattributes
		echo hush >a.secret; echo hush >a.team; git add .; git commit -qm Secrets`)
	return w
}

func expectNoPlaintext(t *testing.T, w *harness.World) {
	t.Helper()
	expect(t, "secrets in the repository's objects", w.Sh(`git cat-file --batch-all-objects --batch | grep -a hush || true`), "")
}

func TestGitCryptWorksInASessionAsInTheCheckout(t *testing.T) {
	t.Parallel()
	w := cryptWorld(t)
	s := w.In(w.Spawn("s").Dir)
	const work = `git -c core.fsmonitor=false status -s; echo hush, and at enough length for a diff >>a.secret; echo hush too >b.team; git status -s; git diff
		git stash -qu; cat a.secret a.team; git stash pop -q; git add a.secret; git-crypt status -e; echo hush more >>a.team`
	expect(t, "Git", s.Sh(work), w.Sh(work))
	fork := w.In(w.Mounted("fork", "s", "fork").Dir)
	w.Vibe("promote", "s")
	want := w.Sh(`git add -A; git write-tree`)
	expect(t, "the promoted tree", w.Sh(`git rev-parse vibes/s^{tree}`), want)
	expect(t, "the fork's tree", fork.Sh(`git commit -qam Work; git add -A; git commit -qm More; git rev-parse HEAD^{tree}`), want)

	fork.Run("git-crypt", "lock")
	w.Sh(`cmp ~/key .git/git-crypt/keys/default; vibe close s; vibe close fork --force`)
	expectNoPlaintext(t, w)
}

func TestFiltersFindTheirFilesInTheGitDirectory(t *testing.T) {
	t.Parallel()
	w := harness.New(t, map[string]string{
		".gitattributes": "*.a filter=a\n*.b filter=b\n*.c filter=c\n*.d filter=d\n",
		"tools/b":        gittest.Executable("#!/bin/sh\nsed -f \"$(git rev-parse --git-common-dir)/swap.key\"\n"),
	})
	w.Sh(`mkdir .git/scripts .git/unrelated; echo y/ab/ba/ >.git/swap.key; printf '#!/bin/sh\ntr ab ba\n' >.git/scripts/a
		chmod +x .git/scripts/a; cp .git/scripts/a .git/info/swap
		for way in clean smudge; do
			git config filter.a.$way '"$(git rev-parse --git-dir)"/scripts/a'
			git config filter.b.$way tools/b
			git config filter.c.$way '"$(git rev-parse --git-path info/swap)"'
			git config filter.d.$way ".git/scripts/a | sed -f '.git/swap.key' | sh -c './.git/scripts/a' | \"\$(git rev-parse --show-toplevel)/.git/scripts/a\" | \".git/scripts/a\""
		done
		for x in a b c d; do git config filter.$x.required true; echo abc >file.$x; done; git add .; git commit -qm Files`)
	s := w.In(w.Spawn("s").Dir)
	const work = `for x in a b c d; do echo aab >>file.$x; done; git diff; git stash -q; cat file.*; git stash pop -q; git add file.a; git status -s`
	expect(t, "Git", s.Sh(work), w.Sh(work))
	w.Vibe("promote", "s")
	expect(t, "the promoted tree", w.Sh(`git rev-parse vibes/s^{tree}`), w.Sh(`git add -A; git write-tree`))
	s.Sh(`test ! -e "$(git rev-parse --git-dir)/unrelated"`)
}

func TestMergeDriversThatAreScriptsOfTheProject(t *testing.T) {
	t.Parallel()
	w := harness.New(t, map[string]string{
		".gitattributes": "list merge=sorted\n*.set merge=kept\n", "list": "m\n", "deep/a.set": "m\n", "last-merge": "never\n",
		"tools/merge":  gittest.Executable("#!/bin/sh\n. \"$(dirname \"$0\")/lib.sh\"\necho now >last-merge\nunite \"$1\" \"$2\"\n"),
		"tools/lib.sh": "unite() { sort -u $(cat sort.options) -o \"$1\" \"$1\" \"$2\"; }\n",
		"sort.options": "-r\n",
	})
	w.Sh(`git config merge.sorted.driver './tools/merge %A %B'
		echo 'sort -o "$1" -u "$1" "$2"' >.git/merge-sets; git config merge.kept.driver 'sh "$(git rev-parse --git-common-dir)/merge-sets" %A %B'`)
	oracle := w.In(reposOracle(t, w).Dir)
	s := w.In(w.Spawn("s").Dir)
	const edit = `echo $1 >>list; echo $1 >>deep/a.set; git commit -qam $1`
	s.Sh(edit, "session")
	oracle.Sh(edit, "session")
	w.Sh(edit, "checkout")
	// The daemon must not run this version.
	s.Sh(`echo 'touch ~/ran' | tee -a tools/merge >>tools/lib.sh`)

	if report := w.Vibe("conflicts"); strings.Count(report, "overlap") != 2 {
		t.Errorf("conflicts:\n%s", report)
	}
	w.Vibe("rebase", "s")
	const merged = `cat list deep/a.set; git show HEAD:list`
	expect(t, "the merged files", s.Sh(merged), oracle.Sh(`git rebase -q main >/dev/null 2>&1; `+merged))
	expect(t, "what changed in the checkout", w.Sh(`git status -s; test ! -e ~/ran`), "")
}
