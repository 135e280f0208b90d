package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"
)

const (
	ignoredFiles, ignoredPerDir = 100_000, 20
	// ignoredDir is one that the Linux tree ignores.
	ignoredDir = ".cache"
	// ignoredIdleTime is many times the pause between two folds.
	ignoredIdleTime = 30 * time.Second
)

func overlayIgnoredSuite() suite {
	const without = "the same without them"
	return suite{name: "an overlay with a large ignored tree", rounds: 15, run: runOverlayIgnored, rows: []row{
		{"overlay-ignored-status", "overlay: `git status` after an edit, with 100,000 ignored files", without, 1.25, inSeconds},
		{"overlay-ignored-exec", "overlay: `vibe exec` of `true`, with those files", without, 1.25, inSeconds},
		{"overlay-ignored-ls", "overlay: `vibe ls`, with those files", without, 1.25, inSeconds},
		{"overlay-ignored-idle", "overlay: daemon's CPU time in 30 idle seconds, with those files", without, 1.25, inSeconds},
	}}
}

func runOverlayIgnored(l *lab) {
	l.needRoot()
	full, bare := l.cloneLinux(), l.cloneLinux()
	sessions := map[*repository]workspace{full: full.spawnOverlay(), bare: bare.spawnOverlay()}
	l.writeIgnoredTree(sessions[full].dir)
	l.settle()
	status := func(r *repository) timing {
		l.sh(sessions[r].dir, editScript, "Makefile")
		return l.run(sessions[r].dir, "git", "status", "--porcelain")
	}
	enter := func(r *repository) timing { return r.vibe("exec", sessions[r].name, "--", "true") }
	full.vibe("ls") // The first has to measure the ignored files.
	for range l.rounds {
		l.compare("overlay-ignored-status", status(full), status(bare))
		l.compare("overlay-ignored-exec", enter(full), enter(bare))
		l.record("overlay-ignored-ls", full.vibe("ls").seconds, bare.vibe("ls").seconds)
	}
	if l.wants("overlay-ignored-idle") {
		ours, baseline := full.daemon().PID, bare.daemon().PID
		time.Sleep(tidyTime)
		oursBefore, baselineBefore := l.cpuTime(ours), l.cpuTime(baseline)
		time.Sleep(ignoredIdleTime)
		l.record("overlay-ignored-idle", l.cpuTime(ours)-oursBefore, l.cpuTime(baseline)-baselineBefore)
	}
}

func (l *lab) writeIgnoredTree(top string) {
	for file := range ignoredFiles {
		n := file / ignoredPerDir
		dir := filepath.Join(top, ignoredDir, fmt.Sprintf("%d/%d", n/50, n%50))
		if file%ignoredPerDir == 0 {
			l.must(os.MkdirAll(dir, 0o755))
		}
		l.must(os.WriteFile(filepath.Join(dir, fmt.Sprintf("%d.txt", file)), []byte("ignored\n"), 0o644))
	}
}
