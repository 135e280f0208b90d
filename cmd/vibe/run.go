package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"syscall"

	"github.com/spf13/cobra"

	"vibefs/internal/advice"
	"vibefs/internal/client"
	"vibefs/internal/ipc"
	"vibefs/internal/view"
)

// The statuses that shells give to a command which never ran.
const (
	exitCannotRun = 126
	exitNotFound  = 127
)

// runInSession replaces this process by argv, in the session's mount. With no
// process in between, terminal, signals and exit status need no passing on.
// It returns only if it fails.
func (a *app) runInSession(ctx context.Context, s ipc.Session, argv []string) error {
	if !s.Mounted() {
		return fmt.Errorf("%s is not mounted; run `%s` first", s.VibeID, advice.Command("mount", s.VibeID))
	}
	dir, err := a.startingDirectory(s)
	if err != nil {
		return err
	}
	inView, err := a.client.CommandInView(ctx, s, dir, argv)
	if err != nil {
		return err
	}
	env := client.SessionEnvironment(s, dir, argv)
	if inView != nil {
		return fmt.Errorf("cannot run %s: %w", inView[0], syscall.Exec(inView[0], inView, env))
	}
	return a.runIn(s.VibeID, dir, argv, env)
}

// enterCommand is what [view.View.Command] runs, in new namespaces.
func (a *app) enterCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "enter SOCKET POINT DIR CMD...",
		Hidden: true,
		Args:   cobra.MinimumNArgs(4),
		RunE: func(_ *cobra.Command, args []string) error {
			if err := (view.View{Socket: args[0], Point: args[1]}).Enter(); err != nil {
				return err
			}
			return a.runIn(os.Getenv("VIBE_ID"), args[2], args[3:], os.Environ())
		},
	}
}

func (a *app) runIn(id, dir string, argv, env []string) error {
	if err := os.Chdir(dir); err != nil {
		return err
	}
	err := replaceProcess(argv, env)
	if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
		a.printError(fmt.Errorf("%s: no such command in PATH or in the session %s", argv[0], id))
		return exitStatus(exitNotFound)
	}
	a.printError(fmt.Errorf("cannot run %s: %w", argv[0], err))
	return exitStatus(exitCannotRun)
}

// startingDirectory is the top of the mount, unless the user is in it already.
func (a *app) startingDirectory(s ipc.Session) (dir string, err error) {
	if repo, err := a.client.Repository(); err == nil && repo.InLiveMount(s.VibeID) {
		return os.Getwd()
	}
	return string(s.MountPoint), nil
}

// replaceProcess is execvp(3).
func replaceProcess(argv, env []string) error {
	path, err := exec.LookPath(argv[0])
	// A relative directory in PATH, such as node_modules/.bin, is the user's choice.
	if err != nil && !errors.Is(err, exec.ErrDot) {
		return errors.Unwrap(err)
	}
	if err = syscall.Exec(path, argv, env); errors.Is(err, syscall.ENOEXEC) {
		// A script with no #! line is for the shell.
		return syscall.Exec("/bin/sh", append([]string{"sh", path}, argv[1:]...), env)
	}
	return err
}
