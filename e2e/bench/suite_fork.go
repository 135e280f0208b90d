package main

import (
	"os"
	"path/filepath"
)

// forkPackages are the dependencies of an ordinary web application.
const forkPackages = `{"private": true, "dependencies": {
  "@babel/preset-env": "7.26.0", "@mui/material": "6.3.0", "date-fns": "4.1.0", "eslint": "9.17.0",
  "jest": "29.7.0", "lodash": "4.17.21", "react": "18.3.1", "react-dom": "18.3.1",
  "rxjs": "7.8.1", "typescript": "5.7.2", "webpack": "5.97.1"
}}
`

const (
	leastForkFiles = 20_000
	forksPerRound  = 10
	// modulesDigest sums the names and content of all the files.
	modulesDigest = `find node_modules -type f -print0 | sort -z | xargs -0 cksum | cksum`
)

func forkSuite() suite {
	return suite{name: "forks of an installed project", rounds: 3, run: runFork, rows: []row{
		{"fork", "fork of a snapshotted session with a `node_modules` of over 20,000 files", "`cp -a` of that `node_modules` on disk", 0.1, inSeconds},
		{"fork-disk", "disk that 10 such forks add", "one `node_modules` on disk", 0.1, inBytes},
		{"fork-resnapshot", "a second snapshot of that session, after one edit", "`cp -a` of that `node_modules` on disk", 0, inSeconds},
	}}
}

func runFork(l *lab) {
	project := l.cached("node-project", l.installNodeProject)
	modules := filepath.Join(project, "node_modules")
	repo := l.clone(project)
	parent := repo.spawn()
	l.run(l.dir, "cp", "-a", modules, parent.dir)
	repo.vibe("snapshot", parent.name)
	for round := range l.rounds {
		l.settle()
		copied := l.run(l.dir, "cp", "-a", modules, l.newName("copy"))
		l.settle()
		l.sh(parent.dir, `echo >> package.json`)
		l.record("fork-resnapshot", repo.vibe("snapshot", parent.name).seconds, copied.seconds)

		before, rowsBefore := repo.stateSize(), repo.metastoreSize()
		forks := make([]workspace, forksPerRound)
		times := make([]float64, forksPerRound)
		for i := range forks {
			forks[i] = repo.fork(parent, "fuse")
			times[i] = forks[i].seconds
		}
		l.record("fork", median(times), copied.seconds)
		if round == 0 && l.sh(forks[0].dir, modulesDigest).output != l.sh(project, modulesDigest).output {
			l.fail("a fork's node_modules differs from the original")
		}
		repo.coolDaemon() // which writes out all that it had put off
		// The metastore may shrink meanwhile, by compacting older rows, which is not the forks' doing.
		shrunk := max(0, rowsBefore-repo.metastoreSize())
		l.record("fork-disk", repo.stateSize()-before+shrunk, l.diskUsage(modules))
		for _, fork := range forks {
			repo.close(fork)
		}
	}
}

func (r *repository) fork(parent workspace, transport string) workspace {
	name := r.lab.newName("fork")
	made := r.vibe("fork", parent.name, name, "--mount", transport)
	return workspace{name, made.output, made.seconds}
}

// installNodeProject makes a repository with its dependencies installed and ignored.
func (l *lab) installNodeProject(dir string) {
	l.must(os.Mkdir(dir, 0o755))
	l.must(os.WriteFile(filepath.Join(dir, "package.json"), []byte(forkPackages), 0o644))
	install := l.command(dir, "npm", "install", "--ignore-scripts", "--no-audit", "--no-fund")
	install.Env = os.Environ() // for the user's registry and proxy
	l.timeCommand(install)
	if files := l.number(l.sh(dir, `find node_modules -type f | wc -l`).output); files < leastForkFiles {
		l.fail("npm installed %.0f files, and the benchmark needs %d", files, leastForkFiles)
	}
	l.sh(dir, `echo node_modules/ > .gitignore && git init --quiet && git add -A && git commit --quiet -m 'Add the project'`)
}
