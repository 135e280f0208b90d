package main

import (
	"errors"
	"path/filepath"
	"strings"
	"sync"
	"time"
)

const (
	agentsAtOnce = 10
	// agentStagger keeps one `git worktree add` from reading the half-written entry of another, and failing.
	agentStagger = 50 * time.Millisecond
	// agentScript is given an archive, and the files to edit.
	agentScript = searchScript + "; " + unpackScript + "; shift; " + editScript +
		`; git status --porcelain; git commit -qam Change; git rev-parse 'HEAD^{tree}'`
	// visitScript is what each of many sessions of a generated tree does, given its directory.
	visitScript = `cd "$1"; git status --porcelain; cat 0/0/* | wc -c; echo changed >>0/1/0000100.txt; git status --porcelain`
)

func overlayAgentsSuite() suite {
	// One round writes ten worktrees, which is 15 GB.
	return suite{name: "many agents on overlays", rounds: 1, run: runOverlayAgents, rows: []row{
		{"overlay-ten-agents", "overlay: ten agents at once from a cold daemon, each up to its commit", "the same in worktrees", 0.5, inSeconds},
		{"overlay-200-memory", "overlay: daemon's anonymous memory, with 200 mounted sessions", "the same with FUSE", 1, inBytes},
	}}
}

func runOverlayAgents(l *lab) {
	l.needRoot()
	for range l.rounds {
		if l.wants("overlay-ten-agents") {
			tenAgents(l)
		}
		if l.wants("overlay-200-memory") {
			l.record("overlay-200-memory", memoryOfMany(l, "overlay"), memoryOfMany(l, "fuse"))
		}
	}
}

func tenAgents(l *lab) {
	repo := l.cloneLinux()
	archive := filepath.Join(l.dir, "include.tar")
	l.run(repo.dir, "git", "archive", "--output", archive, "HEAD", "include")
	work := append([]string{archive}, l.spreadFiles(repo, 10, 0)...)

	repo.coolDaemon()
	ours := l.agents(work, func(name string) string { return repo.vibe("spawn", name, "--mount", "overlay").output })
	repo.vibe("daemon", "stop")

	worktrees := filepath.Join(l.dir, l.newName("worktrees"))
	baseline := l.agents(work, func(name string) string {
		dir := filepath.Join(worktrees, name)
		l.run(repo.dir, "git", "worktree", "add", "--quiet", "--detach", dir)
		return dir
	})
	l.compare("overlay-ten-agents", ours, baseline)
	l.run(l.dir, "rm", "-rf", worktrees)
}

// agents runs agentScript in several new workspaces at once, and times them until the last ends.
func (l *lab) agents(args []string, newWorkspace func(name string) (dir string)) timing {
	outputs, errs := make([]string, agentsAtOnce), make([]error, agentsAtOnce)
	l.settle()
	began := time.Now()
	var agents sync.WaitGroup
	for i := range agentsAtOnce {
		name := l.newName("agent")
		agents.Go(func() {
			time.Sleep(time.Duration(i) * agentStagger)
			errs[i] = attempt(func() { outputs[i] = l.sh(newWorkspace(name), agentScript, args...).output })
		})
	}
	agents.Wait()
	l.must(errors.Join(errs...))
	return timing{strings.Join(outputs, "\n"), time.Since(began).Seconds()}
}

// memoryOfMany uses a small tree. In a large one, what FUSE mounts keep for each file
// would hide what an overlay costs by itself.
func memoryOfMany(l *lab, transport string) float64 {
	repo := l.cloneGenerated(10_000, 100)
	var dirs []string
	for range crowdMounted {
		dirs = append(dirs, repo.spawnOn(transport).dir)
	}
	l.inEach(dirs, visitScript)
	defer repo.vibe("daemon", "stop")
	return repo.memory()
}
