package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"syscall"

	"vibefs/internal/advice"
	"vibefs/internal/client"
	"vibefs/internal/ipc"
)

// The statuses that shells give to a command which never ran.
const (
	exitCannotRun = 126
	exitNotFound  = 127
)

// runInSession replaces this process by argv, in the session's mount. With no
// process in between, terminal, signals and exit status need no passing on.
// It returns only if it fails.
func (a *app) runInSession(s ipc.Session, argv []string) error {
	if !s.Mounted() {
		return fmt.Errorf("%s is not mounted; run `%s` first", s.VibeID, advice.Command("mount", s.VibeID))
	}
	dir, err := a.enterSession(s)
	if err != nil {
		return err
	}
	err = replaceProcess(argv, client.SessionEnvironment(s, dir, argv))
	if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
		a.printError(fmt.Errorf("%s: no such command in PATH or in the session %s", argv[0], s.VibeID))
		return exitStatus(exitNotFound)
	}
	a.printError(fmt.Errorf("cannot run %s: %w", argv[0], err))
	return exitStatus(exitCannotRun)
}

// enterSession moves to the top of the mount, unless the user is in it already.
func (a *app) enterSession(s ipc.Session) (dir string, err error) {
	if repo, err := a.client.Repository(); err == nil && repo.InLiveMount(s.VibeID) {
		return os.Getwd()
	}
	return string(s.MountPoint), os.Chdir(string(s.MountPoint))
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
