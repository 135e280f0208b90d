package main

import (
	"os"
	"strings"
)

const (
	// laterAgents is how many agents follow the first in one round, on its commit and again on near ones.
	laterAgents = 3
	nearFiles   = 20
)

func overlaySuite() suite {
	return suite{name: "overlays on the Linux tree", rounds: 3, run: runOverlay, rows: []row{
		{"overlay-first-rg", "overlay: spawn and first `rg`, for the first agent", addAndSame, 0, inSeconds},
		{"overlay-next-rg", "overlay: the same, for each agent after the first", addAndSame, 0.25, inSeconds},
		{"overlay-near-rg", "overlay: the same, on a commit 20 files away", addAndSame, 0.3, inSeconds},
		{"overlay-next-memory", "overlay: page cache and slab that an agent after the first adds", addAndSame, 0.1, inBytes},
		{"overlay-near-memory", "overlay: the same, on a commit 20 files away", addAndSame, 0.1, inBytes},
		{"overlay-later-rg", "overlay: later `rg`", sameInWorktree, 1.4, inSeconds},
		{"overlay-unpack", "overlay: unpack and delete `include/`", sameInWorktree, 1.4, inSeconds},
		{"overlay-spawn", "overlay: spawn, for each agent after the first", "`git worktree add`", 0.01, inSeconds},
		{"overlay-later-status", "overlay: later `git status`", sameInWorktree, 0.7, inSeconds},
		{"overlay-vibe-status", "overlay: `vibe status` with 10 changes", "`git status` in a worktree", 0, inSeconds},
		{"overlay-promote", "overlay: promote of 10 files", "`git add -A && git commit`", 0.4, inSeconds},
	}}
}

// needRoot ends a suite that mounts overlays where every program can see them.
func (l *lab) needRoot() {
	if os.Geteuid() != 0 {
		l.fail("these rows need root, because another user's overlay shows only inside `vibe exec`")
	}
}

func runOverlay(l *lab) {
	l.needRoot()
	for range l.rounds {
		repo := l.cloneLinux()
		t := treeRound{lab: l, repo: repo, prefix: "overlay-"}
		l.sh(repo.dir, `cat .git/objects/pack/* >/dev/null`) // or the worktree would be charged for the packs' pages
		baseline := l.arrive(func() workspace {
			t.worktree = repo.addWorktree()
			return t.worktree
		})
		repo.coolDaemon()
		first := repo.spawnOverlay() // It stays, so that its lower layer does.
		if l.wants("overlay-first-rg", "overlay-next-rg", "overlay-near-rg", "overlay-next-memory", "overlay-near-memory", "overlay-later-rg") {
			l.compare("overlay-first-rg", l.sh(first.dir, searchScript).after(first.seconds), baseline.search)
			t.laterAgents(baseline)
		}
		for i := 0; i < repeats && l.wants("overlay-later-rg"); i++ {
			l.compare("overlay-later-rg", l.sh(first.dir, searchScript), l.sh(t.worktree.dir, searchScript))
		}
		t.overlaySpawns()
		t.changes(func() workspace { return repo.spawnOverlay() }, repeats)
		repo.vibe("daemon", "stop")
		repo.removeWorktree(t.worktree)
	}
}

// An arrival is what it costs to give an agent a workspace, which it then searches.
type arrival struct {
	search timing // from before the workspace was made
	memory float64
}

func (l *lab) arrive(newWorkspace func() workspace) arrival {
	kinds := []string{"Buffers", "Cached", "Slab"}
	l.settle()
	before := l.machineMemory(kinds...)
	w := newWorkspace()
	return arrival{l.sh(w.dir, searchScript).after(w.seconds), l.machineMemory(kinds...) - before}
}

// laterAgents closes none of its sessions, since memory that is being freed would hide what the next adds.
func (t treeRound) laterAgents(baseline arrival) {
	agent := func(kind, commit string) {
		ours := t.arrive(func() workspace { return t.repo.spawnOverlay("--from", commit) })
		t.compare("overlay-"+kind+"-rg", ours.search, baseline.search)
		t.record("overlay-"+kind+"-memory", ours.memory, baseline.memory)
	}
	t.repo.awaitIdle()
	for i := 0; i < laterAgents && t.wants("overlay-next-rg", "overlay-next-memory"); i++ {
		agent("next", "HEAD")
	}
	for i := 0; i < laterAgents && t.wants("overlay-near-rg", "overlay-near-memory"); i++ {
		const script = editScript + `; git commit -qm Near -- "$@"; git rev-parse HEAD; git reset -q --hard HEAD~`
		agent("near", t.sh(t.worktree.dir, script, t.spreadFiles(t.repo, nearFiles, i)...).output)
	}
}

func (t treeRound) overlaySpawns() {
	for i := 0; i < repeats && t.wants("overlay-spawn"); i++ {
		t.settle()
		s := t.repo.spawnOverlay()
		if changed := t.gitStatus(s).output; changed != "" {
			t.fail("a new session has changes:\n%.300s", changed)
		}
		t.record("overlay-spawn", s.seconds, t.worktree.seconds)
	}
}

// machineMemory adds up lines of /proc/meminfo, in bytes.
func (l *lab) machineMemory(names ...string) (bytes float64) {
	for _, name := range names {
		bytes += 1024 * l.number(strings.TrimSuffix(procField("/proc/meminfo", name), " kB"))
	}
	return bytes
}
