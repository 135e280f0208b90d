package main

import (
	"context"
	"os"
	"path/filepath"
	"syscall"

	vibeclient "vibefs/internal/client"
	"vibefs/internal/gitodb"
	"vibefs/internal/ipc"
	"vibefs/internal/layout"
)

// When a daemon dies with its supervisor, any look into its mounts fails (FUSE)
// or waits for ever (NFS), until a command starts the next daemon. So a default
// mount point is recognised by its path alone.

// repositoryOfMount returns the repository in whose default mount point dir lies.
func repositoryOfMount(dir string) (repository, bool) {
	if !filepath.IsAbs(dir) {
		dir = filepath.Join(workingDirectory(), dir)
	}
	commonDir, id, ok := layout.OwnerOfMount(dir)
	paths := layout.New(commonDir)
	gitDir := paths.GitDir(id)
	return repository{paths, gitodb.Location{CommonDir: gitDir, GitDir: gitDir}, id}, ok
}

// workingDirectory is os.Getwd without its look at the directory.
func workingDirectory() string {
	if dir, err := syscall.Getwd(); err == nil {
		return dir
	}
	return os.Getenv("PWD") // A mount that was detached has no path.
}

func listening(paths layout.Layout) bool {
	client, err := ipc.Dial(paths.Socket())
	return err == nil && client.Close() == nil
}

// reviveMountAround makes dir safe to enter. If it fails, entering tells why.
func reviveMountAround(dir string) {
	repo, ok := repositoryOfMount(dir)
	if !ok || listening(repo.layout) {
		return
	}
	if client, err := vibeclient.ConnectUnlessStopped(context.Background(), repo.layout.CommonDir()); err == nil {
		_ = client.Close()
	}
}
