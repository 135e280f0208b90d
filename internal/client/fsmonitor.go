package client

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"time"

	"vibefs/internal/ipc"
	"vibefs/internal/mount/kernel"
)

// FSMonitor answers Git's fsmonitor hook, in a process that Git has started at the top
// of a work tree. It never fails: in doubt, it says that anything may have changed.
//
// It runs for every git command in a mount, so it finds the repository without Git,
// and starts no daemon.
func (c *Client) FSMonitor(ctx context.Context, token string) ipc.Monitored {
	// A worktree that was added from the session has its config, and a copy of the
	// mount has its .git too. The session knows nothing of changes in either.
	socket, id, ok := monitorOf(c.dir)
	if !ok || !kernel.IsTop(c.dir) {
		return everythingChanged("elsewhere")
	}
	const unknownTransport = ""
	if c.flushMount(unknownTransport, c.dir) == nil && !callerHasDiffBug() {
		if answer, err := monitorWithRetry(ctx, socket, ipc.Monitor{VibeID: id, Token: token}); err == nil {
			return answer
		}
	}
	// The token stays, because Git may not list the directories this time, and
	// must still hear of them the next.
	return everythingChanged(token)
}

// monitorOf returns the session that the .git in dir names, and the socket that answers for it.
func monitorOf(dir string) (socket, id string, ok bool) {
	link, _ := os.ReadFile(filepath.Join(dir, ".git")) // Without one, no session is named.
	gitDir := strings.TrimSuffix(strings.TrimPrefix(string(link), "gitdir: "), "\n")
	if id, inside := SandboxedSession(); inside {
		return sandboxSocket, id, isGitDirOf(gitDir, id)
	}
	owner, id, ok := ownerOfGitDir(gitDir)
	return owner.Socket(), id, ok
}

// everythingChanged makes Git look at every file, which is slower and just as right.
// It is the answer in a sandbox that hides the socket.
func everythingChanged(token string) ipc.Monitored {
	return ipc.Monitored{Token: token, Paths: []ipc.Path{"/"}}
}

// monitorWithRetry outlasts a restart of the daemon. Giving up would cost Git a look
// at every file.
func monitorWithRetry(ctx context.Context, socket string, request ipc.Monitor) (ipc.Monitored, error) {
	const attempts, pause = 5, 100 * time.Millisecond
	for attempt := 1; ; attempt++ {
		conn, err := ipc.Dial(socket) // The supervisor keeps listening during a restart.
		if err != nil {
			return ipc.Monitored{}, err
		}
		answer, err := ipc.Call(ctx, conn, request)
		_ = conn.Close()
		if err == nil || attempt == attempts || sleep(ctx, pause) != nil {
			return answer, err
		}
	}
}
