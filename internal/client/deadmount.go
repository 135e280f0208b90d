package client

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"syscall"

	"vibefs/internal/gitcmd"
	"vibefs/internal/ipc"
	"vibefs/internal/layout"
	"vibefs/internal/mount/kernel"
)

// When a daemon dies with its supervisor, any look into its mounts fails (FUSE)
// or waits for ever (NFS), until a command starts the next daemon. So a default
// mount point is recognised by its path alone.

// ReviveMount makes dir safe to enter: if it is in a default mount point whose
// daemon has died, this starts the next. If that fails, entering dir tells why.
func ReviveMount(ctx context.Context, dir string) {
	repo, ok := repositoryOfMount(dir)
	if !ok || sandboxOwner() != nil || listening(repo.Layout) {
		return
	}
	if conn, err := connectUnlessStopped(ctx, repo.Layout); err == nil {
		_ = conn.Close()
	}
}

// repositoryOfMount returns the repository in whose default mount point dir lies.
func repositoryOfMount(dir string) (Repository, bool) {
	if !filepath.IsAbs(dir) {
		dir = filepath.Join(workingDirectory(), dir)
	}
	commonDir, id, ok := layout.OwnerOfMount(dir)
	if ok { // A fork's view has the fork at its ancestors' paths.
		id = cmp.Or(kernel.SessionAt(dir), id)
	}
	paths := layout.New(commonDir)
	gitDir := paths.GitDir(id)
	return Repository{Layout: paths, Location: gitcmd.Location{CommonDir: gitDir, GitDir: gitDir}, SessionID: id, Sandboxed: ok && paths.IsSandboxed(id)}, ok
}

// workingDirectory is os.Getwd without its stat of the directory.
func workingDirectory() string {
	if dir, err := syscall.Getwd(); err == nil {
		return dir
	}
	return os.Getenv("PWD") // A mount that was detached has no path.
}

func listening(paths layout.Layout) bool {
	conn, err := ipc.Dial(paths.Socket())
	return err == nil && conn.Close() == nil
}
