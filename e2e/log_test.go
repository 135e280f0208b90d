package e2e

import (
	"fmt"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/ipc"
)

func TestLogListsASessionsOwnCommits(t *testing.T) {
	t.Parallel()
	w := harness.New(t, lsFiles)
	s := w.Spawn("s")
	in := w.In(s.Dir)
	w.Fails(0, "no commits", "log", "s")
	expect(t, "JSON", strings.Contains(w.Vibe("log", "s", "--json"), `"commits":[]`), true)
	in.Sh(`for n in 1 2; do echo $n >>b; git commit -qam "Commit $n"; done; vibe promote
		git commit -q --allow-empty -m 'Two
lines' -m 'A body.' --author 'Zoë <z@example.com>' --date '2001-02-03T04:05:06+05:30'`)
	show := func(args ...string) string {
		var lines []string
		for _, c := range harness.JSON[ipc.Log](in, append([]string{"log"}, args...)...).Commits {
			lines = append(lines, fmt.Sprintf("%s|%s|%s|%d|%s|%s", c.Commit, c.Author, c.Email, c.Date.Unix(), c.Subject, c.Body))
		}
		return strings.Join(lines, "\n")
	}
	oracle := func(args ...string) string {
		return in.Sh(`git log --topo-order --format='%H|%an|%ae|%at|%s|%b' "$@" | grep .`, args...)
	}
	expect(t, "log", show(), oracle("-3"))
	expect(t, "log -n", show("-n", "1"), oracle("-1"))
	expect(t, "--oneline", in.Vibe("log", "--oneline"), s.Git("log", "-3", "--oneline", "--abbrev=12", "--no-decorate"))
	expect(t, "unpromoted", strings.Count(in.Vibe("log"), "not promoted"), 1)

	w.Repo.Commit(map[string]string{"upstream": "1\n"})
	w.Sh(`vibe rebase s; vibe promote s`)
	expect(t, "log after vibe rebase", show(), oracle(w.Repo.Git("rev-parse", "HEAD")+".."))
	upstream := w.Repo.Commit(map[string]string{"upstream": "2\n"})
	w.Vibe("spawn", "other", "--mount", "none") // That lets every session see the commit.
	in.Sh(`git merge -q "$1"`, upstream)
	expect(t, "log after git merge", show(), oracle(upstream+".."))

	w.Fails(2, "limit", "log", "s", "-n", "-1")
	w.Fails(1, "no such session", "log", "none")
}

func TestDiffAndStatusPointToBaseWhenTheyLeaveCommitsOut(t *testing.T) {
	t.Parallel()
	w := harness.New(t, lsFiles).With("GIT_ADVICE", "0")
	in := w.In(w.Spawn("s").Dir)
	silent := func(args ...string) {
		t.Helper()
		expect(t, strings.Join(args, " "), w.Try(args...).Stderr, "")
	}
	in.Sh(`echo edit >>b`)
	silent("diff", "s")
	silent("status", "s")
	for _, step := range []string{`git commit -qam work`, `vibe promote`} {
		in.Sh(step)
		for _, command := range []string{"diff", "status"} {
			w.Fails(0, "leaves out 1 commit; `vibe diff s --base`", command, "s")
		}
		expect(t, "the patch", w.Vibe("diff", "s"), "")
	}
	silent("diff", "s", "--base")
	silent("diff", "s", "--json")
	expect(t, "JSON", w.Vibe("diff", "s", "--json"), `{"vibe_id":"s","diff":"","omitted_commits":1}`)
}
