package main

import (
	"net"
	"os"
	"path/filepath"
	"time"
)

func cloneSuite() suite {
	return suite{name: "cloning from git daemon", rounds: 3, run: runClone, rows: []row{
		{"clone-session", "`vibe clone`, spawn and `git status`", "`git clone` and `git status`", 0, inSeconds},
		{"clone-rg", "the same and `rg`, which fetches every file", "the same and `rg`", 0, inSeconds},
	}}
}

func runClone(l *lab) {
	served := l.cloneLinux()
	l.run(served.dir, "git", "config", "uploadpack.allowFilter", "true")
	url := l.startGitDaemon() + "/" + filepath.Base(served.dir)
	for range l.rounds {
		plain := filepath.Join(l.dir, l.newName("plain"))
		l.settle()
		baseline := l.sh(l.dir, `git clone --quiet "$1" "$2"; git -C "$2" status --porcelain`, url, plain)
		baselineSearch := l.sh(plain, searchScript).after(baseline.seconds)
		l.must(os.RemoveAll(plain))

		repo := &repository{lab: l, dir: filepath.Join(l.dir, l.newName("repo"))}
		l.settle()
		made := l.run(l.dir, "vibe", "clone", url, repo.dir)
		l.cleanup(func() { repo.vibe("daemon", "stop") })
		s := repo.spawn()
		ours := l.run(s.dir, "git", "status", "--porcelain").after(made.seconds + s.seconds)
		l.compare("clone-session", ours, baseline)
		if l.wants("clone-rg") {
			l.compare("clone-rg", l.sh(s.dir, searchScript).after(ours.seconds), baselineSearch)
			l.say("fetched in %s requests", l.sh(repo.dir, `ls .git/objects/pack/*.promisor | tail -n +2 | wc -l`).output)
		}
		repo.vibe("daemon", "stop")
	}
}

// startGitDaemon serves the lab's directory on loopback, and returns its URL.
func (l *lab) startGitDaemon() string {
	free, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	l.must(err)
	address := free.Addr().String()
	_, port, _ := net.SplitHostPort(address)
	l.must(free.Close())
	// "git daemon" would start it as a child, which killing git leaves running.
	program := filepath.Join(l.run(l.dir, "git", "--exec-path").output, "git-daemon")
	cmd := l.command(l.dir, program, "--export-all", "--listen=127.0.0.1", "--port="+port, "--base-path="+l.dir)
	l.must(cmd.Start())
	l.cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if conn, err := net.Dial("tcp", address); err == nil {
			l.must(conn.Close())
			return "git://" + address
		}
	}
	l.fail("git daemon did not start")
	return ""
}
