// Package runner starts a command in a session: on its mount as that is, or in a private view,
// and either in the place of this process or as its child.
//
// A command that needs a view starts as a chain of programs, each of which takes the place of
// the one before: unshare, this program with [EnterArgs], and the command. No process stays in
// between, so terminal, signals and exit status need no passing on. For a sandboxed session the
// chain ends one step earlier, and package sandbox takes over.
package runner

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"slices"
	"syscall"

	"vibefs/internal/sandbox"
	"vibefs/internal/view"
)

// A Spec says how a command is started. Package client fills it in.
type Spec struct {
	// SessionID is for messages.
	SessionID string
	// Dir is where the command starts, as its view has that path.
	Dir  string
	Argv []string
	Env  []string
	// View is nil for a command that runs on the mounts that this process has.
	View *view.View
	// Sandbox confines the command, on top of View, which it needs.
	Sandbox *sandbox.Spec
}

// The statuses that shells give to a command which never ran.
const (
	statusCannotRun = 126
	statusNotFound  = 127
)

// A StartError says that the command itself could not be run.
type StartError struct {
	error
	// Status is what a shell would exit with.
	Status int
}

// Exec replaces this process by the command. It returns only if it fails.
func (s Spec) Exec() error {
	dir, argv, err := s.firstStep()
	if err != nil {
		return err
	}
	if err := os.Chdir(dir); err != nil {
		return err
	}
	return startError(s.SessionID, argv[0], searchAndStart(argv, func(path string, argv []string) error { return syscall.Exec(path, argv, s.Env) }))
}

func startError(id, program string, err error) *StartError {
	if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
		return &StartError{fmt.Errorf("%s: no such command in PATH or in the session %s", program, id), statusNotFound}
	}
	return &StartError{fmt.Errorf("cannot run %s: %w", program, err), statusCannotRun}
}

// Command returns the command as a child process that has not been started.
func (s Spec) Command(ctx context.Context) (*exec.Cmd, error) {
	dir, argv, err := s.firstStep()
	if err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Dir, cmd.Env = dir, s.Env
	return cmd, nil
}

// firstStep returns the first program of the chain, and its working directory.
func (s Spec) firstStep() (dir string, argv []string, err error) {
	if s.View == nil {
		return s.Dir, s.Argv, nil
	}
	unshare, err := view.UnshareCommand()
	if err != nil {
		return "", nil, err
	}
	program, err := os.Executable()
	return "/", slices.Concat(unshare, []string{program}, EnterArgs, s.encode(), s.Argv), err
}

// searchAndStart is execvp(3), with start in the place of execve(2).
func searchAndStart(argv []string, start func(path string, argv []string) error) error {
	path, err := exec.LookPath(argv[0])
	// A relative directory in PATH, such as node_modules/.bin, is the user's choice.
	if err != nil && !errors.Is(err, exec.ErrDot) {
		return errors.Unwrap(err)
	}
	if err = start(path, argv); errors.Is(err, syscall.ENOEXEC) {
		// A script with no #! line is for the shell.
		return start("/bin/sh", append([]string{"sh", path}, argv[1:]...))
	}
	return err
}
