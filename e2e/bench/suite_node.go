package main

import (
	"os"
	"path/filepath"
)

func nodeSuite() suite {
	return suite{name: "an installed project", rounds: 3, run: runNode, rows: []row{
		{"npm-ci", "`npm ci` of over 20,000 files, from a warm cache", sameInWorktree, 1.4, inSeconds},
		{"overlay-npm-ci", "overlay: `npm ci` of over 20,000 files, from a warm cache", sameInWorktree, 1.15, inSeconds},
		{"overlay-fork-memory", "overlay: page cache that a further fork adds, reading that `node_modules`", "`cp -a` of it on disk", 0.1, inBytes},
	}}
}

func runNode(l *lab) {
	project := l.cached("node-project", l.installNodeProject)
	if l.wants("npm-ci") {
		cleanInstalls(l, l.clone(project), "npm-ci", "fuse")
	}
	if l.wants("overlay-npm-ci") {
		l.needRoot()
		cleanInstalls(l, l.clone(project), "overlay-npm-ci", "overlay")
	}
	if l.wants("overlay-fork-memory") {
		l.needRoot()
		forksShareModules(l, project)
	}
}

func cleanInstalls(l *lab, repo *repository, name, transport string) {
	install := func(w workspace, network string) timing {
		cmd := l.command(w.dir, "npm", "ci", network, "--ignore-scripts", "--no-audit", "--no-fund", "--cache", filepath.Join(l.cache, "npm"))
		cmd.Env = os.Environ() // for the user's registry and proxy
		l.settle()
		took := l.timeCommand(cmd)
		took.output = l.sh(w.dir, modulesDigest).output
		return took
	}
	install(repo.addWorktree(), "--prefer-offline")
	for range l.rounds {
		l.compare(name, install(repo.spawnOn(transport), "--offline"), install(repo.addWorktree(), "--offline"))
	}
}

func forksShareModules(l *lab, project string) {
	repo, modules := l.clone(project), filepath.Join(project, "node_modules")
	parent := repo.spawnOverlay()
	l.run(l.dir, "cp", "-a", modules, parent.dir)
	repo.vibe("snapshot", parent.name)
	want := l.sh(project, modulesDigest).output
	readFork := func() {
		if l.sh(repo.fork(parent, "overlay").dir, modulesDigest).output != want {
			l.fail("a fork's node_modules differs from the original")
		}
	}
	added := func(work func()) float64 {
		l.settle()
		before := l.machineMemory("Cached")
		work()
		return l.machineMemory("Cached") - before
	}
	readFork()
	repo.awaitIdle()
	for range l.rounds {
		l.record("overlay-fork-memory", added(readFork), added(func() { l.run(l.dir, "cp", "-a", modules, l.newName("copy")) }))
	}
}
