package main

import (
	"io"
	"os"
	"strconv"
	"time"

	"github.com/creack/pty"
)

const (
	listedSessions, watchedSessions = 200, 10
	// listingBudget is in seconds.
	listingBudget = 0.3
	// workedScript leaves a commit, edits and a new directory, given a session's directory.
	workedScript = `cd "$1"; cp -r init "copy-${1##*/}"; echo "${1##*/}" >>Makefile; git add -A
		git -c user.name=Agent -c user.email=agent@example.com commit -qm "Work in ${1##*/}"
		sed -i 1,5d kernel/fork.c mm/mmap.c; echo note >notes`
	topIdleTime = 30 * time.Second
)

func listingSuite() suite {
	const budget, share = "the budget", "1% of that time"
	return suite{name: "seeing many sessions", scale: true, rounds: 15, run: runListing, rows: []row{
		{"top-idle", "CPU time of `vibe top` in 30 idle seconds, with 10 sessions", share, 1, inSeconds},
		{"top-idle-daemon", "the daemon's in that time", share, 1, inSeconds},
		{"ls-many", "`vibe ls`, with 200 sessions that have commits and edits", budget, 1, inSeconds},
		{"ls-many-moved", "the same, right after HEAD has moved", budget, 1, inSeconds},
		{"ls-many-edited", "the same, right after an edit in every session", budget, 0, inSeconds},
	}}
}

func runListing(l *lab) {
	repo := l.cloneLinux()
	var dirs []string
	addAgents := func(count int) {
		for range count {
			dirs = append(dirs, repo.spawn().dir)
		}
		l.inEach(dirs[len(dirs)-count:], workedScript)
		repo.vibe("ls")
		repo.awaitIdle()
	}
	addAgents(watchedSessions)
	if l.wants("top-idle", "top-idle-daemon") {
		repo.measureIdleTop()
	}
	if !l.wants("ls-many", "ls-many-moved", "ls-many-edited") {
		return
	}
	addAgents(listedSessions - watchedSessions)
	l.sh(repo.dir, "git reset -q; git checkout -q Makefile")
	for round := range l.rounds {
		l.record("ls-many", repo.vibe("ls").seconds, listingBudget)
		l.sh(repo.dir, `echo "$1" >>Makefile; git -c user.name=User -c user.email=user@example.com commit -qm "$1" Makefile`, strconv.Itoa(round))
		l.record("ls-many-moved", repo.vibe("ls").seconds, listingBudget)
		l.inEach(dirs, `echo more >>"$1/notes"`)
		l.record("ls-many-edited", repo.vibe("ls").seconds, listingBudget)
		repo.vibe("ls") // What was edited a moment before a listing is not cached by it.
	}
}

func (r *repository) measureIdleTop() {
	l := r.lab
	top := l.command(r.dir, "vibe", "top")
	top.Env = append(top.Environ(), "TERM=xterm")
	terminal, err := pty.StartWithSize(top, &pty.Winsize{Cols: 80, Rows: 24})
	l.must(err)
	defer terminal.Close()
	go func() { _, _ = io.Copy(io.Discard, terminal) }() // It ends with the terminal.
	daemon := r.daemon().PID
	time.Sleep(tidyTime)
	topBefore, daemonBefore := l.cpuTime(top.Process.Pid), l.cpuTime(daemon)
	time.Sleep(topIdleTime)
	l.record("top-idle", l.cpuTime(top.Process.Pid)-topBefore, topIdleTime.Seconds()/100)
	l.record("top-idle-daemon", l.cpuTime(daemon)-daemonBefore, topIdleTime.Seconds()/100)
	l.must(top.Process.Signal(os.Interrupt))
	l.must(top.Wait())
}
