package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"vibefs/internal/ipc"
	"vibefs/internal/refusal"
	"vibefs/internal/terminal"
)

// The exit statuses.
const (
	exitDone    = 0
	exitFailed  = refusal.StatusFailed
	exitUsage   = refusal.StatusUsage
	exitRefused = refusal.StatusRefused // to protect work; or finished, with conflicts
	// exitInterrupted is what a shell reports of a command that Ctrl-C has ended.
	exitInterrupted = 130
)

// exitStatus is the error of a command that has already printed its own report.
type exitStatus int //nolint:errname // It reads best as what it is: return exitStatus(exitRefused).

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// finish reports how a command ended, and returns the exit status.
func (a *app) finish(cmd *cobra.Command, err error) int {
	if err == nil {
		err = a.out.Err()
	}
	var status exitStatus
	switch {
	case err == nil:
		return exitDone
	case errors.As(err, &status):
		return int(status)
	case !a.running && a.out.Err() == nil:
		a.printError(err)
		a.explainFlagLikeName(cmd)
		a.errOut.Printf("Usage: %s\nRun `%s --help` for more.\n", synopsis(cmd), cmd.CommandPath())
		return exitUsage
	}
	a.printError(err)
	if refusal.IsUsage(err) {
		a.explainFlagLikeName(cmd)
	}
	if names := a.similarSessions(); len(names) > 0 {
		a.errOut.Printf("%s\n", didYouMean(names))
	}
	return statusOf(err)
}

func (a *app) printError(err error) {
	a.errOut.Printf("%s %s\n", terminal.Red.Of("error:"), terminal.Lines(err.Error()))
}

func statusOf(err error) int {
	if remote, ok := errors.AsType[*ipc.Error](err); ok {
		return remote.ExitStatus
	}
	return refusal.Status(err)
}
