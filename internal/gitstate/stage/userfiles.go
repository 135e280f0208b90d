package stage

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitfilter"
	"vibefs/internal/gitstate/gitdir"
)

// mountPoints has the real path of each mount that this process serves, as a *string,
// by its session's [gitdir.Dir].
var mountPoints sync.Map

// NoteMountPoint says where a session is mounted, until forget is called. A setting
// may name a file there, which this process must not read through the kernel.
func NoteMountPoint(session gitdir.Dir, realPath string) (forget func()) {
	mountPoints.Store(session, &realPath)
	return func() { mountPoints.CompareAndDelete(session, &realPath) }
}

// userFiles reads the files that settings name, as a Git in the session would find them.
type userFiles struct {
	files Files
	// top is where the session is mounted, and others are the other mounts.
	top    string
	others map[string]bool
	// only is set for a sandboxed session, to the paths that may lead outside it. Any other file there
	// counts as missing, or the sandbox could learn its lines from what is ignored.
	only []string
}

func newUserFiles(files Files, session gitdir.Dir) userFiles {
	// Nothing is beside a session that is not mounted, as nothing is below the null device.
	u := userFiles{files: files, top: os.DevNull + "/session", others: map[string]bool{}}
	for dir, mountPoint := range mountPoints.Range {
		if path := *mountPoint.(*string); dir == session {
			u.top = path
		} else {
			u.others[path] = true
		}
	}
	return u
}

// read is a [gitfilter.RuleSource]. It resolves the path a name at a time, since any link
// on the way may lead into a mount.
func (u userFiles) read(path string) ([]byte, error) {
	const maxLinks = 40 // as in Linux
	at, rest := u.top, path
	mayLeave := u.only == nil || slices.Contains(u.only, path)
	for links := 0; rest != ""; {
		if filepath.IsAbs(rest) {
			at = "/"
		}
		name, after, _ := strings.Cut(rest, "/")
		next := filepath.Join(at, name)
		if next != u.top && u.others[next] {
			return nil, fmt.Errorf("%q is in another session; name a file outside it, or one in this session by a relative path", path)
		}
		target := u.linkTarget(next)
		if rest = strings.TrimLeft(after, "/"); target == "" {
			at = next
			continue
		}
		if _, sessions := u.inSession(next); sessions && u.only != nil {
			mayLeave = false
		}
		if links++; links > maxLinks {
			return nil, nil
		}
		rest = target + "/" + rest
	}
	if name, ok := u.inSession(at); ok {
		return readRules(u.files, name)
	}
	if !mayLeave {
		return nil, nil
	}
	return gitfilter.ReadRules(at), nil
}

func (u userFiles) inSession(path string) (name string, ok bool) {
	return strings.TrimPrefix(strings.TrimPrefix(path, u.top), "/"), fsutil.Within(path, u.top)
}

// linkTarget returns "" for anything but a link.
func (u userFiles) linkTarget(path string) (target string) {
	if name, ok := u.inSession(path); !ok {
		target, _ = os.Readlink(path)
	} else if e, err := u.files.Stat(name); err == nil && e.Mode&syscall.S_IFMT == syscall.S_IFLNK {
		target, _ = u.files.Readlink(e.ID)
	}
	return target
}
