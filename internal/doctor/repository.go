package doctor

import (
	"context"
	"errors"
	"fmt"
	"os/exec"

	"github.com/dustin/go-humanize"
	"golang.org/x/sys/unix"

	"vibefs/internal/client"
	"vibefs/internal/fsutil"
	"vibefs/internal/ipc"
	"vibefs/internal/layout"
	"vibefs/internal/version"
)

// Free space below which a build is likely to fail, and below which an edit is.
const lowSpace, noSpace = 1 << 30, 64 << 20

func checkIdentity(paths layout.Layout) Finding {
	const name = "identity"
	if exec.Command("git", "--git-dir="+paths.CommonDir(), "var", "GIT_COMMITTER_IDENT").Run() != nil {
		return Finding{name, Note, "promote cannot commit until you set user.name and user.email with `git config --global`"}
	}
	return Finding{name, OK, "Git knows whose name to commit in"}
}

func checkDaemon(ctx context.Context, c *client.Client, paths layout.Layout) Finding {
	const name = "daemon"
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	pong, err := c.Ping(ctx)
	switch {
	case errors.Is(err, ipc.ErrNoDaemon) && !fsutil.Exists(paths.Socket()):
		return Finding{name, OK, "not running; it starts when it is needed"}
	case errors.Is(err, ipc.ErrNoDaemon), errors.Is(err, ipc.ErrDisconnected):
		return Finding{name, Fault, "it died, and left its sessions unserved: run `vibe daemon start`"}
	case errors.Is(err, context.DeadlineExceeded):
		return Finding{name, Fault, "it does not answer: see " + paths.DaemonLog() + ", and run `vibe daemon restart`"}
	case err != nil:
		return Finding{name, Fault, err.Error()}
	case pong.Version != version.String():
		return Finding{name, Fault, fmt.Sprintf("it is version %s, and this vibe is %s: run `vibe daemon restart`", pong.Version, version.String())}
	}
	return Finding{name, OK, "running, version " + pong.Version}
}

func checkDisk(dir string) Finding {
	const name = "disk"
	const fix = ": free some with `vibe gc`, or close sessions; `vibe ls --long` shows their sizes"
	var disk unix.Statfs_t
	if err := errors.Join(unix.Statfs(dir, &disk), unix.Access(dir, unix.W_OK)); err != nil {
		return Finding{name, Fault, fmt.Sprintf("cannot write in %s (%v): use a clone of your own", dir, err)}
	}
	free := disk.Bavail * uint64(disk.Bsize)
	detail := fmt.Sprintf("%s free for %s", humanize.IBytes(free), dir)
	switch {
	case disk.Files > 0 && disk.Ffree == 0:
		return Finding{name, Fault, "no inodes are free for " + dir + fix}
	case free < noSpace:
		return Finding{name, Fault, "only " + detail + fix}
	case free < lowSpace:
		return Finding{name, Note, "only " + detail + fix}
	}
	return Finding{name, OK, detail}
}
