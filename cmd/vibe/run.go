package main

import (
	"cmp"
	"context"
	"errors"
	"os"

	"github.com/spf13/cobra"

	"vibefs/internal/ipc"
	"vibefs/internal/runner"
)

// runInSession replaces this process by argv, in the session. It returns only if it fails.
func (a *app) runInSession(ctx context.Context, s ipc.Session, argv []string) error {
	return a.reportStart(a.client.Exec(ctx, s, argv))
}

// enterCommand is what package runner starts in new namespaces.
func (a *app) enterCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "enter -- FIELD... -- CMD...",
		Hidden: true,
		Args:   cobra.ArbitraryArgs,
		RunE:   func(_ *cobra.Command, args []string) error { return a.reportStart(runner.Enter(args)) },
	}
}

// reportStart gives a command that could not be run the exit status that a shell would.
func (a *app) reportStart(err error) error {
	if failure, ok := errors.AsType[*runner.StartError](err); ok {
		a.printError(failure)
		return exitStatus(failure.Status)
	}
	return err
}

// shell returns the command line of the user's shell, and says how to leave it.
func (a *app) shell(s ipc.Session) []string {
	if s.Mounted() && a.errOut.IsTerminal() {
		a.hint("this shell is in %s; `exit` leaves it, and keeps your work", s.VibeID)
	}
	return []string{cmp.Or(os.Getenv("SHELL"), "/bin/sh")}
}
