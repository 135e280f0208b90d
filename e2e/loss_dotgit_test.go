package e2e

import (
	"os"
	"testing"

	"vibefs/e2e/harness"
)

func TestARewrittenDotGitStaysTheSessions(t *testing.T) {
	harness.EachTransportAlways(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, map[string]string{"a": "a\n"})
		s := w.Spawn("s")
		for _, rewrite := range []string{`sed -i s/nomatch/x/ .git`, `cp .git copy; cat copy >.git; rm copy`} {
			w.In(s.Dir).Sh(rewrite)
			w.Vibe("check")
			fork := w.Mounted("fork", "s", "f")
			expect(t, "the fork's Git directory", fork.Git("rev-parse", "--absolute-git-dir"), w.StatePath("git", "f"))
			w.Vibe("close", "f")
		}
		w.In(s.Dir).Sh(`sed -i s/nomatch/x/ .git`)
		expect(t, "warnings", w.Try("status", "s").Stderr, "")
		w.Vibe("close", "s")
	})
}

func TestABrokenDotGitIsPutBack(t *testing.T) {
	t.Parallel()
	w := harness.New(t, map[string]string{"a": "a\n"})
	s := w.Spawn("s")
	w.Spawn("other")
	for _, damage := range []string{
		`rm .git`, `: >.git`, `echo garbage >.git`, `echo gitdir: /nowhere >.git`, `cp ../other/.git .git`,
		`rm .git; mkdir .git`, `rm .git; ln -s nowhere .git`,
	} {
		for _, mend := range []string{
			`vibe check --repair`, `vibe daemon restart`, `vibe unmount s; vibe mount s`, `vibe exec s -- true`,
			`cd "$1"; GIT_DISCOVERY_ACROSS_FILESYSTEM=1 vibe status`,
		} {
			t.Logf("%s; %s", damage, mend)
			w.In(s.Dir).Sh(damage)
			expect(t, "the status of check", w.Try("check").Status, 1)
			w.Sh(mend, s.Dir)
			harness.Eventually(t, ".git is back", func() bool {
				link, _ := os.ReadFile(s.Path(".git"))
				return string(link) == "gitdir: "+w.StatePath("git", "s")+"\n"
			})
		}
	}
	w.Vibe("close", "s")
}

func TestARepositoryInPlaceOfDotGitIsWork(t *testing.T) {
	t.Parallel()
	w := harness.New(t, map[string]string{"a": "a\n", ".gitignore": ".store\n"})
	for id, init := range map[string]string{"plain": `git init`, "separate": `git init --separate-git-dir .store`} {
		s := w.Spawn(id)
		w.In(s.Dir).Sh(`rm .git; ` + init + `; git -c user.name=T -c user.email=t@example.com commit --allow-empty -m mine`)
		w.Sh(`vibe check --repair; vibe daemon restart`)
		w.Fails(3, ".git", "close", id)
		expect(t, "the commit", s.Git("log", "--format=%s"), "mine")
	}
}
