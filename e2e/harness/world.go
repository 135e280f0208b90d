package harness

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"vibefs/internal/facility"
	"vibefs/internal/gittest"
	"vibefs/internal/ipc"
)

// World is a repository and the user who runs vibe on it.
type World struct {
	// Repo is the user's checkout. A test that moves it sets Repo.Dir.
	Repo *gittest.Repo
	// Home is the user's home directory, which holds the default mount points.
	Home      string
	Transport Transport

	tb        testing.TB
	dir       string // where commands run; Repo.Dir if empty
	env       []string
	user      *syscall.Credential
	unchecked *bool // shared with the views that In, With and As make
}

// Around makes a world for a repository that the test has built.
func (m Transport) Around(tb testing.TB, repo *gittest.Repo) *World {
	tb.Helper()
	switch m {
	case FUSE:
		facility.Need(tb, facility.FUSE)
	case Overlay:
		if !isOrdinaryCopy() {
			facility.Need(tb, CanOverlay)
		}
	case NFS, None:
	}
	home := tb.TempDir()
	w := &World{Repo: repo, Home: home, Transport: m, tb: tb, unchecked: new(bool)}
	w.env = slices.DeleteFunc(os.Environ(), isPersonal)
	w.Setenv("HOME", home)
	w.Setenv(markVariable, filepath.Join(home, "state"))
	w.Setenv("PATH", filepath.Dir(Binary(tb))+string(filepath.ListSeparator)+os.Getenv("PATH"))
	tb.Cleanup(w.end)
	return w
}

// isPersonal reports whether a variable would carry into a world the tester's own
// settings or language, or the flags of the make and the go that run the tests,
// or would hide the world's ~/.gitconfig.
func isPersonal(pair string) bool {
	return slices.ContainsFunc([]string{
		"XDG_", "LANG", "LC_", "MAKE", "MFLAGS=", "GOFLAGS=", "GIT_CONFIG_GLOBAL=", "VIBE_ID=", "NO_COLOR=", "PAGER=", "COLUMNS=", "PWD=",
	}, func(prefix string) bool { return strings.HasPrefix(pair, prefix) })
}

// Setenv sets a variable for all later commands, and so for a daemon that they start.
func (w *World) Setenv(name, value string) {
	w.env = append(slices.Clip(w.env), name+"="+value)
}

// With returns a view of the world whose commands have one more variable.
func (w *World) With(name, value string) *World {
	view := *w
	view.Setenv(name, value)
	return &view
}

// In returns a view of the world whose commands run in dir.
func (w *World) In(dir string) *World {
	view := *w
	view.dir = dir
	return &view
}

// As returns a view of the world whose commands run as another local user.
func (w *World) As(uid uint32) *World {
	w.tb.Helper()
	facility.Need(w.tb, facility.Root)
	// All of a test's temporary directories share one private parent.
	Must(w.tb, os.Chmod(filepath.Dir(w.Home), 0o755))
	view := *w
	view.user = &syscall.Credential{Uid: uid, Gid: uid}
	return &view
}

// HandTo gives the repository and the home directory to an ordinary user, who
// runs all later commands. Git then refuses root, so use Sh in place of Repo.
func (w *World) HandTo(uid uint32) {
	w.tb.Helper()
	*w = *w.As(uid)
	for _, dir := range []string{w.Repo.Dir, w.Home} {
		Must(w.tb, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
			if err != nil {
				return err
			}
			return os.Lchown(path, int(uid), int(uid))
		}))
	}
}

// On returns a view of the world that mounts sessions on another transport.
func (w *World) On(m Transport) *World {
	view := *w
	view.Transport = m
	return &view
}

// SkipCheck is for a test that means to end with damage which `vibe check` finds.
func (w *World) SkipCheck() { *w.unchecked = true }

// StatePath returns the real path of a name under .vibe.
func (w *World) StatePath(names ...string) string {
	w.tb.Helper()
	return filepath.Join(append([]string{w.commonDir(), "vibe"}, names...)...)
}

// commonDir is empty if Repo.Dir is in no repository.
func (w *World) commonDir() string {
	// Most repositories are plain, and then asking Git would only cost a process.
	if dir, err := filepath.EvalSymlinks(w.Repo.Path(".git")); err == nil {
		if _, err := os.Stat(filepath.Join(dir, "objects")); err == nil {
			return dir
		}
	}
	result := w.In(w.Repo.Dir).Run("git", "rev-parse", "--path-format=absolute", "--git-common-dir")
	return strings.TrimSuffix(result.Stdout, "\n")
}

// DaemonPID returns the id of the process that serves files.
func (w *World) DaemonPID() int {
	w.tb.Helper()
	return JSON[ipc.DaemonStatus](w, "daemon", "status").PID
}

// Session is a session, seen as the checkout that its mount should be.
type Session struct {
	*gittest.Repo
	ID   string
	Info ipc.Session
}

// Spawn makes a session on the world's transport.
func (w *World) Spawn(id string, flags ...string) *Session {
	w.tb.Helper()
	return w.Mounted(append([]string{"spawn", id}, flags...)...)
}

// Mounted runs a command that mounts a session (spawn, mount, fork) on the
// world's transport.
func (w *World) Mounted(args ...string) *Session {
	w.tb.Helper()
	info := JSON[ipc.Session](w, slices.Concat(args[:1], []string{"--mount", string(w.Transport)}, args[1:])...)
	return &Session{Repo: gittest.At(w.tb, string(info.MountPoint)), ID: info.VibeID, Info: info}
}
