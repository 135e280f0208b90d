package e2e

import (
	"regexp"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/gittest"
)

// shallowWorld is a clone of a repository whose branch topic is three commits ahead of it.
func shallowWorld(t *testing.T, cloneArgs ...string) *harness.World {
	origin := gittest.New(t)
	origin.Commit(map[string]string{"file": "first\n"})
	origin.Commit(map[string]string{"file": "second\n"})
	clone := origin.Clone(append([]string{"--no-local"}, cloneArgs...)...)
	origin.Git("switch", "--quiet", "--create", "topic")
	for _, text := range []string{"one\n", "two\n", "three\n"} {
		origin.Commit(map[string]string{"topic": text})
	}
	return harness.FUSE.Around(t, clone)
}

const shallowCheckout = `git fetch -q --depth=1 origin topic; git checkout -q FETCH_HEAD; `

func TestWorkOnAShallowFetchIsPromotedSavedForkedAndClosed(t *testing.T) {
	t.Parallel()
	for name, args := range map[string][]string{"whole": nil, "shallow": {"--depth=1"}, "partial": {"--filter=blob:none"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := shallowWorld(t, args...)
			s := w.In(w.Spawn("s").Dir)
			s.Sh(`vibe snapshot before; ` + shallowCheckout + `echo work >work; git add work; git commit -qm Work; echo edit >edit
				vibe status; vibe snapshot after; vibe restore before`)
			w.Fails(3, "commits at HEAD", "close", "s")
			s.Sh(`git fsck; vibe restore after`)
			fork := w.In(w.Mounted("fork", "s", "fork").Dir)
			expect(t, "the fork's history", fork.Sh(`echo other >edit; git rev-list --count HEAD`), "2")
			if result := w.Try("conflicts"); result.Status != 3 || !strings.Contains(result.Stdout, "edit") {
				t.Errorf("conflicts: %s", result)
			}

			if result := w.Try("promote", "s"); result.Status != 0 || !strings.Contains(result.Stderr, "now shallow") {
				t.Fatalf("promote: %s", result)
			}
			w.Sh(`vibe promote fork; vibe gc; vibe close s; vibe close fork; git gc -q --prune=now; git fsck --strict`)
			expect(t, "the promoted files", w.Sh(`git show vibes/s:topic vibes/s:work vibes/s:edit vibes/fork:edit`), "three\nwork\nedit\nother")
			expect(t, "the history, once it is whole", w.Sh(`git fetch -q --unshallow origin main topic; git rev-list --count vibes/s`), "7")
		})
	}
}

func TestAShallowFetchWithNoWorkOnItLeavesTheRepositoryWhole(t *testing.T) {
	t.Parallel()
	w := shallowWorld(t)
	// The list is the agent's to write, and here also names a commit that has its parent.
	w.In(w.Spawn("s").Dir).Sh(shallowCheckout + `git checkout -q -; echo work >work; git add work; git commit -qm Work
		git rev-parse HEAD >>"$(git rev-parse --git-dir)/shallow"`)
	expect(t, "warnings", w.Sh(`vibe promote s 2>&1 >/dev/null | grep warning || true; vibe close s 2>&1 | grep warning || true`), "")
	expect(t, "the repository", w.Sh(`git fsck --strict --no-dangling; git rev-parse --is-shallow-repository; git rev-list --count vibes/s`), "false\n3")
}

func TestCloseKeepsCommitsOnAShallowFetch(t *testing.T) {
	t.Parallel()
	w := shallowWorld(t)
	const work = shallowCheckout + `echo "$1" >work; git add work; git commit -qm Work; git rev-parse HEAD; `
	w.In(w.Spawn("advised").Dir).Sh(work+`git branch kept; git checkout -q main`, "advised")
	abandoned := w.In(w.Spawn("forced").Dir).Sh(work, "forced")

	w.Sh(regexp.MustCompile("keep it with `(.*)`").FindStringSubmatch(w.Fails(3, "keep it with", "close", "advised").Stderr)[1])
	expect(t, "the branch", w.Sh(`vibe close advised >/dev/null; git show kept:work; git branch -qD kept; git gc -q --prune=now`), "advised")
	w.Vibe("close", "forced", "--force")
	expect(t, "the abandoned commit", w.Sh(`git branch found "$1"; git fsck --strict --no-dangling; git show found:work`, abandoned), "forced")
}
