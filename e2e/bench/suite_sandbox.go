package main

// sandboxAllowance is what a sandbox may add to a command, in seconds.
const sandboxAllowance = 0.060

func sandboxSuite() suite {
	return suite{name: "sandboxes", rounds: 30, run: runSandbox, rows: []row{
		{"sandbox-enter", "what `vibe run` adds to a command in a sandboxed session, with ten caches to overlay", "the allowance", 1, inSeconds},
		{"sandbox-join", "the same while another command runs there", "the allowance", 1, inSeconds},
	}}
}

// runSandbox has no command running at first, so each start mounts the caches anew.
func runSandbox(l *lab) {
	repo := l.cloneGenerated(10_000, 20)
	l.sh(l.dir, `mkdir -p .cache .claude .codex .gemini .npm .cargo .rustup .m2 go/pkg .local/share/pnpm .ssh .config/app{1..40} dir{1..20}
		touch .claude.json .npmrc .file{1..20}`)
	if refused := repo.vibe("run", "agent", "--sandbox", "--", "sh", "-c", "test -w ~/.file1 || echo refused").output; refused != "refused" {
		l.fail("vibe run --sandbox left the home directory writable")
	}
	measure := func(name string) {
		for range l.rounds {
			l.record(name, repo.vibe("run", "agent", "--", "true").seconds-l.run(repo.dir, "true").seconds, sandboxAllowance)
		}
	}
	measure("sandbox-enter")
	repo.startAgent()
	measure("sandbox-join")
}
