package main

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
)

// The shape of the generated history.
const (
	historyFiles    = 2000
	historyVersions = 51 // of each file: a base, and the longest chain that Git makes by default
	historyLines    = 200
	filesPerCommit  = 20
)

func historySuite() suite {
	return suite{name: "a long history", rounds: 3, run: runHistory, rows: []row{
		{"history-spawn", "generated history: first spawn, which starts the daemon", "`git worktree add`", 0, inSeconds},
		{"history-tar", "generated history: spawn and first read of every file", addAndSame, 0, inSeconds},
		{"real-spawn", "real history: first spawn, which starts the daemon", "`git worktree add`", 0, inSeconds},
		{"real-tar", "real history: spawn and first read of every file", addAndSame, 0, inSeconds},
	}}
}

func runHistory(l *lab) {
	if l.wants("history-spawn", "history-tar") {
		readHistory(l, "history", l.cached("history", func(dir string) { l.importRepository(dir, writeHistory) }))
	}
	if l.wants("real-spawn", "real-tar") {
		readHistory(l, "real", l.realHistory())
	}
}

// realHistory returns the repository that -history names, or else a clone of Git's own.
func (l *lab) realHistory() string {
	if l.history != "" {
		return l.history
	}
	return l.cached("git", func(dir string) {
		clone := l.command(l.dir, "git", "clone", "--quiet", "--bare", "https://github.com/git/git", dir)
		clone.Env = os.Environ() // for the user's proxy
		l.timeCommand(clone)
	})
}

func readHistory(l *lab, rows, source string) {
	for range l.rounds {
		repo := l.clone(source)
		worktree := repo.addWorktree()
		baseline := l.sh(worktree.dir, tarScript).after(worktree.seconds)
		s := repo.spawn()
		l.record(rows+"-spawn", s.seconds, worktree.seconds)
		l.compare(rows+"-tar", l.sh(s.dir, tarScript).after(s.seconds), baseline)
		repo.vibe("daemon", "stop")
		repo.removeWorktree(worktree)
	}
}

// writeHistory puts every file of the last commit at the end of a delta chain.
// fast-import stores a blob as a delta against the one before it, so the versions
// of each file are given in a row, oldest first.
func writeHistory(stream *bufio.Writer) {
	random := rand.New(rand.NewPCG(1, 2))
	newLine := func() string {
		return fmt.Sprintf("\tvalue_%d = compute(item_%d, %d);\n", random.IntN(1000), random.IntN(1000), random.IntN(100000))
	}
	mark := func(file, version int) int { return 1 + file*historyVersions + version }
	for file := range historyFiles {
		lines := make([]string, historyLines)
		for i := range lines {
			lines[i] = newLine()
		}
		for version := range historyVersions {
			lines[random.IntN(len(lines))] = newLine()
			writeBlob(stream, mark(file, version), strings.Join(lines, ""))
		}
	}
	for version := range historyVersions {
		for file := range historyFiles {
			if file%filesPerCommit == 0 {
				writeCommit(stream)
			}
			writeEntry(stream, mark(file, version), fmt.Sprintf("part%d/file%d.c", file/filesPerCommit, file))
		}
	}
}
