package main

import "time"

// followLimit is how soon a branch that has moved must show in a session that is in use.
const followLimit = 2 * time.Second

func branchSuite() suite {
	return suite{name: "sessions on a branch", rounds: 7, run: runBranch, rows: []row{
		{"branch-spawn", "`spawn --branch`", "`git worktree add`", 0, inSeconds},
		{"branch-follow", "a commit to `main`, until a session in use has it", "the limit", 1, inSeconds},
	}}
}

func runBranch(l *lab) {
	repo := l.cloneLinux()
	for range l.rounds {
		s := repo.spawn("--branch", l.newName("work"))
		if l.wants("branch-spawn") {
			w := repo.addWorktree()
			l.record("branch-spawn", s.seconds, w.seconds)
			repo.removeWorktree(w)
		}
		// The shell stays in the session, and reads its refs with no look at the mount, which would fetch them at once.
		gitDir := l.run(s.dir, "git", "rev-parse", "--absolute-git-dir").output
		followed := l.sh(s.dir, `ref=$(git -C "$1" symbolic-ref HEAD); want=$(git -C "$1" commit-tree -m Later -p HEAD 'HEAD^{tree}')
			git -C "$1" update-ref HEAD "$want"
			until [ "$(git -C / --git-dir="$2" rev-parse "$ref")" = "$want" ]; do sleep 0.02; done`, repo.dir, gitDir)
		l.record("branch-follow", followed.seconds, followLimit.Seconds())
		repo.close(s)
	}
}

func branchCrowdSuite() suite {
	return suite{name: "many sessions on branches", scale: true, rounds: 1, run: runBranchCrowd, rows: []row{
		{"branch-idle", "daemon's CPU time in 130 idle seconds, with 200 mounted sessions on branches", "0.1% of that time", 1, inSeconds},
	}}
}

func runBranchCrowd(l *lab) {
	repo := l.cloneLinux()
	for range crowdMounted {
		repo.spawn("--branch", l.newName("work"))
	}
	repo.awaitIdle()
	time.Sleep(tidyTime)
	l.record("branch-idle", repo.cpuDuring(idleTime), idleTime.Seconds()/1000)
}
