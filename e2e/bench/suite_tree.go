package main

import (
	"fmt"
	"path/filepath"
	"strings"
)

// Each script prints something that a session and a worktree must agree on.
const (
	findScript   = `find . -printf '%s\n' | wc -l`
	tarScript    = `tar -cf - . | wc -c`
	grepScript   = `grep -rF EXPORT_SYMBOL_GPL . | wc -c`
	searchScript = `rg --fixed-strings EXPORT_SYMBOL_GPL . | wc -c`
	unpackScript = `mkdir unpacked; tar -xf "$1" -C unpacked; rm -rv unpacked | wc -l`

	editScript = `for file; do echo '/* changed */' >>"$file"; done`

	sameInWorktree, addAndSame = "the same in a worktree", "`git worktree add` and the same"

	// repeats is how often a short command is timed in one round.
	repeats = 5
)

func treeSuite() suite {
	return suite{name: "the Linux tree", rounds: 3, run: runTree, rows: []row{
		{"start", "start of a command (`vibe --version`)", "`git --version`", 2.5, inSeconds},
		{"spawn", "spawn, with the daemon running", "`git worktree add`", 0.005, inSeconds},
		{"spawn-cold", "first spawn in a repository, which starts the daemon", "`git worktree add`", 0, inSeconds},
		{"spawn-status", "spawn and first `git status`, of a commit used before", addAndSame, 0.05, inSeconds},
		{"spawn-status-cold", "first spawn and first `git status` in a repository", addAndSame, 0, inSeconds},
		{"disk", "disk for one more session, after its `git status`", "a worktree", 0.01, inBytes},
		{"first-find", "spawn and first `find`, with a stat of every file", addAndSame, 0.3, inSeconds},
		{"stat-after-walk", "2,000 uncached `stat`s of one file, after that `find`", "the same before it", 1.25, inSeconds},
		{"first-rg", "spawn and first `rg`, which reads on several threads", addAndSame, 0.9, inSeconds},
		{"first-tar", "spawn and first read of every file (`tar`)", addAndSame, 1, inSeconds},
		{"memory", "daemon's anonymous memory after that read", "the budget", 1, inBytes},
		{"later-find", "later `find`", sameInWorktree, 1.25, inSeconds},
		{"later-tar", "later `tar`", sameInWorktree, 1.25, inSeconds},
		{"later-grep", "later `grep -r`", sameInWorktree, 1.25, inSeconds},
		{"later-status", "later `git status`", sameInWorktree, 0.6, inSeconds},
		{"vibe-status", "`vibe status` with 10 changes", "`git status` in a worktree", 0.08, inSeconds},
		{"promote", "promote of 10 files", "`git add -A && git commit`", 0.2, inSeconds},
		{"unpack", "unpack and delete `include/`", sameInWorktree, 8, inSeconds},
	}}
}

// A treeRound compares the sessions of one new clone with one worktree of it.
type treeRound struct {
	*lab
	repo     *repository
	worktree workspace
	// prefix begins the names of the rows that more than one transport has.
	prefix string
}

func runTree(l *lab) {
	for range 20 * l.rounds {
		if l.wants("start") {
			l.record("start", l.run(l.dir, "vibe", "--version").seconds, l.run(l.dir, "git", "--version").seconds)
		}
	}
	for range l.rounds {
		repo := l.cloneLinux()
		t := treeRound{lab: l, repo: repo, worktree: repo.addWorktree()}
		t.spawns()
		t.firstWalk("first-find", findScript)
		t.firstWalk("first-rg", searchScript)
		t.statAfterWalk()
		t.reads()
		t.changes(func() workspace { return repo.spawn() }, 1)
		repo.vibe("daemon", "stop")
		repo.removeWorktree(t.worktree)
	}
}

func (t treeRound) gitStatus(w workspace) timing {
	return t.run(w.dir, "git", "status", "--porcelain")
}

func (t treeRound) spawns() {
	baseline := t.gitStatus(t.worktree).after(t.worktree.seconds)
	first := t.repo.spawn()
	t.record("spawn-cold", first.seconds, t.worktree.seconds)
	t.compare("spawn-status-cold", t.gitStatus(first).after(first.seconds), baseline)
	defer t.repo.close(first)
	if !t.wants("spawn", "spawn-status", "disk") {
		return
	}

	var more []workspace
	before := t.repo.stateSize()
	for range repeats {
		s := t.repo.spawn()
		t.record("spawn", s.seconds, t.worktree.seconds)
		t.compare("spawn-status", t.gitStatus(s).after(s.seconds), baseline)
		more = append(more, s)
	}
	worktreeSize := t.diskUsage(t.worktree.dir, filepath.Join(t.repo.dir, ".git", "worktrees"))
	t.record("disk", (t.repo.stateSize()-before)/repeats, worktreeSize)
	for _, s := range more {
		t.repo.close(s)
	}
}

// first times a script in a new session of a daemon that has read nothing yet.
func (t treeRound) first(name, script string) workspace {
	baseline := t.sh(t.worktree.dir, script).after(t.worktree.seconds)
	t.repo.coolDaemon()
	s := t.repo.spawn()
	t.compare(name, t.sh(s.dir, script).after(s.seconds), baseline)
	return s
}

func (t treeRound) firstWalk(name, script string) {
	if t.wants(name) {
		t.repo.close(t.first(name, script))
	}
}

func (t treeRound) statAfterWalk() {
	if !t.wants("stat-after-walk") {
		return
	}
	const script = `stat --cached=never --format=%s $(printf 'Makefile %.0s' {1..2000}) | uniq`
	t.repo.coolDaemon()
	s := t.repo.spawn()
	t.repo.awaitIdle()
	before := t.sh(s.dir, script)
	t.sh(s.dir, findScript)
	t.repo.awaitIdle()
	t.compare("stat-after-walk", t.sh(s.dir, script), before)
	t.repo.close(s)
}

func (t treeRound) reads() {
	if !t.wants("first-tar", "memory", "later-find", "later-tar", "later-grep") {
		return
	}
	s := t.first("first-tar", tarScript)
	t.record("memory", t.repo.memory(), 512<<20)
	for _, later := range [][2]string{{"later-find", findScript}, {"later-tar", tarScript}, {"later-grep", grepScript}} {
		if name, script := later[0], later[1]; t.wants(name) {
			t.compare(name, t.sh(s.dir, script), t.sh(t.worktree.dir, script))
		}
	}
	t.repo.close(s)
}

func (t treeRound) changes(spawn func() workspace, unpacks int) {
	if !t.wants(t.prefix+"later-status", t.prefix+"vibe-status", t.prefix+"promote", t.prefix+"unpack") {
		return
	}
	s := spawn()
	t.gitStatus(s)
	t.gitStatus(t.worktree) // the second settles the entries that were racily clean
	for range repeats {
		t.compare(t.prefix+"later-status", t.gitStatus(s), t.gitStatus(t.worktree))
	}
	for i := range repeats {
		t.promote(s, i)
	}
	if t.wants(t.prefix + "unpack") {
		archive := filepath.Join(t.dir, "include.tar")
		t.run(t.worktree.dir, "tar", "-cf", archive, "include")
		for range unpacks {
			t.settle()
			t.compare(t.prefix+"unpack", t.sh(s.dir, unpackScript, archive), t.sh(t.worktree.dir, unpackScript, archive))
		}
	}
	t.repo.close(s)
}

// spreadFiles returns C files from all over the Linux tree, and others at each turn.
func (l *lab) spreadFiles(repo *repository, count, turn int) (files []string) {
	all := strings.Split(l.sh(repo.dir, `git ls-tree -r --name-only HEAD | grep '\.c$'`).output, "\n")
	for i := range count {
		files = append(files, all[i*len(all)/count+turn])
	}
	return files
}

// promote changes the same ten files on both sides.
func (t treeRound) promote(s workspace, turn int) {
	files := t.spreadFiles(t.repo, 10, turn)
	for _, w := range []workspace{s, t.worktree} {
		t.sh(w.dir, editScript, files...)
	}

	ours, baseline := t.repo.vibe("status", s.name), t.gitStatus(t.worktree)
	for _, file := range files {
		if !strings.Contains(ours.output, file) {
			t.fail("vibe status does not list %s:\n%s", file, ours.output)
		}
	}
	t.record(t.prefix+"vibe-status", ours.seconds, baseline.seconds)

	ours, baseline = t.repo.vibe("promote", s.name, "-m", "Change"), t.sh(t.worktree.dir, "git add -A && git commit -qm Change")
	ours.output = t.run(t.repo.dir, "git", "rev-parse", fmt.Sprintf("refs/vibes/%s^{tree}", s.name)).output
	baseline.output = t.run(t.worktree.dir, "git", "rev-parse", "HEAD^{tree}").output
	t.compare(t.prefix+"promote", ours, baseline)
}
