package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"vibefs/internal/ipc"
)

// A repository is a clone that a suite has to itself. Its daemon is stopped
// when the suite ends.
type repository struct {
	lab *lab
	dir string
}

// A workspace is a session's mount or a linked worktree.
type workspace struct {
	name, dir string
	// seconds is how long it took to make.
	seconds float64
}

// cloneLinux returns a clone of the Linux tree, which is built on first use.
func (l *lab) cloneLinux() *repository {
	if l.linux != "" {
		return l.clone(l.linux)
	}
	return l.clone(l.cached("linux", func(dir string) { l.run(".", "scripts/make-linux-repo", dir) }))
}

// cached returns a directory of the cache, and first has build make it if it is not there.
func (l *lab) cached(name string, build func(dir string)) string {
	dir := filepath.Join(l.cache, name)
	if _, err := os.Stat(dir); err != nil {
		l.say("building %s, once", dir)
		draft := filepath.Join(l.dir, l.newName("draft"))
		build(draft)
		l.must(os.Rename(draft, dir))
	}
	return dir
}

// clone makes a clone with no files checked out. It shares the source's packs.
func (l *lab) clone(source string) *repository {
	r := &repository{lab: l, dir: filepath.Join(l.dir, l.newName("repo"))}
	l.run(l.dir, "git", "clone", "--quiet", "--no-checkout", l.absolute(source), r.dir)
	l.cleanup(func() { r.vibe("daemon", "stop") })
	return r
}

func (r *repository) vibe(args ...string) timing { return r.lab.run(r.dir, "vibe", args...) }

// spawn makes a session on a FUSE mount.
func (r *repository) spawn(flags ...string) workspace { return r.spawnOn("fuse", flags...) }

func (r *repository) spawnOverlay(flags ...string) workspace { return r.spawnOn("overlay", flags...) }

func (r *repository) spawnOn(transport string, flags ...string) workspace {
	name := r.lab.newName("session")
	made := r.vibe(append([]string{"spawn", name, "--mount", transport}, flags...)...)
	return workspace{name, made.output, made.seconds}
}

// close deletes a session.
func (r *repository) close(w workspace) { r.vibe("close", w.name, "--force") }

// addWorktree makes a linked worktree, and then lets the disk come to rest.
func (r *repository) addWorktree() workspace {
	name := r.lab.newName("worktree")
	dir := filepath.Join(r.lab.dir, name)
	r.lab.settle()
	made := r.lab.run(r.dir, "git", "worktree", "add", "--quiet", "--detach", dir)
	r.lab.settle()
	return workspace{name, dir, made.seconds}
}

func (r *repository) removeWorktree(w workspace) {
	r.lab.run(r.dir, "git", "worktree", "remove", "--force", w.dir)
}

// coolDaemon leaves a daemon running that has nothing in its caches.
func (r *repository) coolDaemon() {
	r.vibe("daemon", "stop")
	r.vibe("daemon", "start")
}

func (r *repository) daemon() (status ipc.DaemonStatus) {
	r.lab.must(json.Unmarshal([]byte(r.vibe("daemon", "status", "--json").output), &status))
	return status
}

// memory returns the daemon's anonymous memory, in bytes.
func (r *repository) memory() float64 { return float64(r.daemon().Memory.AnonymousBytes) }

// stateSize returns the disk that VibeFS takes for this repository.
func (r *repository) stateSize() float64 {
	return r.lab.diskUsage(filepath.Join(r.dir, ".git", "vibe"), filepath.Join(r.lab.dir, "state"))
}

func (r *repository) metastoreSize() float64 {
	return r.lab.diskUsage(filepath.Join(r.dir, ".git", "vibe", "metadata.db"))
}

// diskUsage returns the bytes that directories take, without the mounts in them.
func (l *lab) diskUsage(dirs ...string) float64 {
	// du complains of a temporary file that goes while it counts, and its total still holds.
	total := l.sh(l.dir, `{ du --summarize --total --one-file-system --block-size=1 "$@" || true; } | tail -n 1`, dirs...)
	return l.number(strings.TrimSuffix(total.output, "\ttotal"))
}

func (l *lab) number(text string) float64 {
	n, err := strconv.ParseFloat(text, 64)
	l.must(err)
	return n
}
