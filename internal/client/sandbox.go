package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitcmd"
	"vibefs/internal/ipc"
	"vibefs/internal/layout"
)

// restartTimeout is how long a client in a sandbox waits for the daemon's next server.
const restartTimeout = 30 * time.Second

var sandboxSocket = filepath.Join(ipc.SandboxMount, ipc.SandboxSocket)

// sandboxOwner is nil outside a sandbox. It comes from a file, since agents clear the environment of their commands.
var sandboxOwner = sync.OnceValue(func() (owner *ipc.SandboxOwner) {
	if text, err := os.ReadFile(filepath.Join(ipc.SandboxMount, ipc.SandboxOwnerFile)); err != nil || json.Unmarshal(text, &owner) != nil {
		return nil
	}
	return owner
})

// SandboxedSession reports whether this process is in a sandbox, and of which session. A client
// there reaches that session alone, whatever its directory, and never starts a daemon.
func SandboxedSession() (id string, inside bool) {
	if owner := sandboxOwner(); owner != nil {
		return owner.VibeID, true
	}
	return "", false
}

// Confine makes a session sandboxed, or adds to the choices of one that is.
func (c *Client) Confine(ctx context.Context, id string, choices ipc.Sandbox) (ipc.Session, error) {
	return call(ctx, c, "Recording the sandbox", ipc.Confine{VibeID: id, Sandbox: choices})
}

// connectInSandbox waits out a restart of the daemon, which leaves the socket in place.
func connectInSandbox(ctx context.Context) (*ipc.Client, error) {
	for deadline := time.Now().Add(restartTimeout); fsutil.Exists(sandboxSocket) && time.Now().Before(deadline); {
		conn, err := ipc.Dial(sandboxSocket)
		if err == nil {
			if err = awaitReady(ctx, conn); err == nil {
				conn.Redial = connectInSandbox
				return conn, nil
			}
		}
		if !errors.Is(err, ipc.ErrNoDaemon) && !errors.Is(err, ipc.ErrDisconnected) {
			return nil, err
		}
		if err := sleep(ctx, lockPollInterval); err != nil {
			return nil, err
		}
	}
	return nil, fmt.Errorf("%w, or has closed this session; a sandbox cannot start it, so ask the user to run `vibe daemon start`", ipc.ErrNoDaemon)
}

// sandboxedRepository finds the sandboxed session that this process is confined to, or that dir
// is in. It does not ask Git, which would take a repository that the session has made for the
// user's own, with its pager, hooks and filters.
func sandboxedRepository(dir string) (repo Repository, found bool) {
	owner := sandboxOwner()
	if owner == nil && os.Getenv("GIT_DIR") != "" {
		return repo, false
	}
	for _, top := range directoriesDownTo(dir) {
		gitDir := gitcmd.GitDirOf(top)
		if gitDir == "" {
			continue
		}
		if owner != nil && isGitDirOf(gitDir, owner.VibeID) {
			return sandboxedSessionAt(layoutInSandbox(owner), owner.VibeID, top), true
		}
		if paths, id, ok := ownerOfGitDir(gitDir); owner == nil && ok && paths.IsSandboxed(id) {
			return sandboxedSessionAt(paths, id, top), true
		}
	}
	if owner == nil {
		return repo, false
	}
	return sandboxedSessionAt(layoutInSandbox(owner), owner.VibeID, ""), true
}

func layoutInSandbox(owner *ipc.SandboxOwner) layout.Layout {
	return layout.New(coveredCheckout().Reach(string(owner.CommonDir)))
}

func sandboxedSessionAt(paths layout.Layout, id, top string) Repository {
	gitDir := paths.GitDir(id)
	return Repository{Layout: paths, Location: gitcmd.Location{CommonDir: gitDir, GitDir: gitDir, WorkTree: top}, SessionID: id, Sandboxed: true}
}

// isGitDirOf goes by the last names, since a sandbox may show the repository at another path.
func isGitDirOf(gitDir, id string) bool { return strings.HasSuffix(gitDir, layout.New("/").GitDir(id)) }

// directoriesDownTo lists the real path of dir, after those of its parents.
func directoriesDownTo(dir string) (dirs []string) {
	dir, err := realPath(dir)
	for ; err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		dirs = append(dirs, dir)
	}
	slices.Reverse(dirs)
	return dirs
}
