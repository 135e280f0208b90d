package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"
)

const (
	crowdMounted  = 200
	crowdExported = 1000
	// workScript is what each mounted session does, given its directory.
	workScript = `cd "$1"; git status --porcelain; tar -cf - kernel mm | wc -c; cp -r init copy; echo changed >>Makefile`
	// idleTime is longer than the two minutes after which Go collects garbage unasked.
	idleTime = 130 * time.Second
	// tidyTime is how long after its last work the daemon may still tidy up.
	tidyTime = 40 * time.Second
)

func crowdSuite() suite {
	return suite{name: "many sessions", scale: true, rounds: 15, run: runCrowd, rows: []row{
		{"exported-spawn", "spawn, with 1,000 sessions exported", "the same with one", 2, inSeconds},
		{"exported-status", "`vibe status`, with 1,000 sessions exported", "the same with one", 2, inSeconds},
		{"mounted-memory", "daemon's anonymous memory, with 200 mounted sessions at work", "the budget", 1, inBytes},
		{"idle", "daemon's CPU time in 130 idle seconds, with those mounts", "0.1% of that time", 1, inSeconds},
	}}
}

func runCrowd(l *lab) {
	if l.wants("exported-spawn", "exported-status") {
		manyExported(l)
	}
	if l.wants("mounted-memory", "idle") {
		manyMounted(l)
	}
}

func manyExported(l *lab) {
	alone, crowded := l.cloneLinux(), l.cloneLinux()
	for range crowdExported - 1 {
		crowded.vibe("spawn", l.newName("idle"), "--mount", "none")
	}
	var working [2]workspace
	for i, repo := range []*repository{alone, crowded} {
		working[i] = repo.spawn()
		l.sh(working[i].dir, "git status --porcelain; echo changed >>Makefile")
	}
	crowded.awaitIdle()
	for range l.rounds {
		l.record("exported-spawn", crowded.timeSpawn(), alone.timeSpawn())
		l.record("exported-status", crowded.vibe("status", working[1].name).seconds, alone.vibe("status", working[0].name).seconds)
	}
	alone.vibe("daemon", "stop")
	crowded.vibe("daemon", "stop")
}

// timeSpawn returns how long a spawn takes, and leaves no session behind.
func (r *repository) timeSpawn() float64 {
	s := r.spawn()
	r.close(s)
	return s.seconds
}

func manyMounted(l *lab) {
	repo := l.cloneLinux()
	var dirs []string
	for range crowdMounted {
		dirs = append(dirs, repo.spawn().dir)
	}
	l.inEach(dirs, workScript)
	l.record("mounted-memory", repo.memory(), 2<<30)

	repo.awaitIdle()
	time.Sleep(tidyTime)
	l.record("idle", repo.cpuDuring(idleTime), idleTime.Seconds()/1000)
}

// inEach runs a script once with each directory as $1, 32 at a time.
func (l *lab) inEach(dirs []string, script string) {
	l.sh(l.dir, `printf '%s\0' "${@:2}" | xargs -0 -n 1 -P 32 bash -euo pipefail -c "$1" bash`, append([]string{script}, dirs...)...)
}

// awaitIdle gives the daemon's background work up to two minutes to end.
func (r *repository) awaitIdle() {
	for range 120 {
		if r.cpuDuring(time.Second) < 0.01 {
			return
		}
	}
}

// cpuDuring returns the seconds of CPU time that the daemon uses in the next while.
func (r *repository) cpuDuring(while time.Duration) float64 {
	pid := r.daemon().PID
	before := r.lab.cpuTime(pid)
	time.Sleep(while)
	return r.lab.cpuTime(pid) - before
}

// cpuTime adds up the scheduler's figures, which are far finer than a clock tick.
func (l *lab) cpuTime(pid int) (seconds float64) {
	threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
	l.must(err)
	if len(threads) == 0 {
		l.fail("this kernel has no /proc/%d/task/*/schedstat", pid)
	}
	for _, thread := range threads {
		figures, err := os.ReadFile(thread)
		l.must(err)
		running, _, _ := strings.Cut(string(figures), " ")
		seconds += l.number(running) / 1e9
	}
	return seconds
}
