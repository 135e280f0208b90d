package main

import "bufio"

// enterAllowance is what entering a view may add to a command, in seconds.
const enterAllowance = 0.030

func viewSuite() suite {
	return suite{name: "private views", rounds: 30, run: runView, rows: []row{
		{"view-enter-run", "what `vibe run` adds to a command, in a running view", "the allowance", 1, inSeconds},
		{"view-enter-exec", "the same for `vibe exec`", "the allowance", 1, inSeconds},
	}}
}

func runView(l *lab) {
	repo := l.cloneGenerated(10_000, 20)
	repo.startAgent()
	for range l.rounds {
		for _, command := range []string{"run", "exec"} {
			added := repo.vibe(command, "agent", "--", "true").seconds - l.run(repo.dir, "true").seconds
			l.record("view-enter-"+command, added, enterAllowance)
		}
	}
}

// startAgent keeps a command running in the view of the session "agent" until the suite ends.
func (r *repository) startAgent() {
	l := r.lab
	agent := l.command(r.dir, "vibe", "run", "agent", "--", "sh", "-c", "stat -f -c %T .; cat")
	in, err := agent.StdinPipe()
	l.must(err)
	out, err := agent.StdoutPipe()
	l.must(err)
	l.must(agent.Start())
	l.cleanup(func() {
		l.must(in.Close())
		l.must(agent.Wait())
	})
	if kind, err := bufio.NewReader(out).ReadString('\n'); kind != "overlayfs\n" {
		l.fail("vibe run gave no view: %q, %v", kind, err)
	}
}
