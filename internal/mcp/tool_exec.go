package mcp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"syscall"
	"time"
)

const (
	defaultTimeoutSecs = 300
	longestTimeoutSecs = 24 * 60 * 60
	// longestCommand is under Linux's limit for one argument, with room for a view's and a sandbox's own.
	longestCommand = 120 << 10

	// Shells add this to the number of the signal that ended a command.
	exitSignalled = 128
	// exitTimedOut is the status that timeout(1) gives.
	exitTimedOut = 124
)

type execArgs struct {
	sessionArg
	Command     string `json:"command" jsonschema:"A line for /bin/sh. A job that it leaves in the background goes on"`
	TimeoutSecs int    `json:"timeout_secs,omitempty" jsonschema:"End the command after this many seconds. Default: 300"`
}

type execResult struct {
	VibeID     string `json:"vibe_id"`
	ExitStatus int    `json:"exit_status"`
	TimedOut   bool   `json:"timed_out,omitempty"`
	printed
}

func (args execArgs) check() error {
	switch {
	case strings.TrimSpace(args.Command) == "":
		return errors.New("command is empty; give a shell line, such as: make test")
	case strings.Contains(args.Command, "\x00"):
		return errors.New(`command has a NUL, which no shell can take; write it as an escape, as in: printf '\0'`)
	case len(args.Command) > longestCommand:
		return fmt.Errorf("command has %d bytes, and the limit is %d; split it over several calls", len(args.Command), longestCommand)
	case args.TimeoutSecs < 0 || args.TimeoutSecs > longestTimeoutSecs:
		return fmt.Errorf("timeout_secs cannot be %d; give 1 to %d", args.TimeoutSecs, longestTimeoutSecs)
	}
	return nil
}

// execute does not take a command's failure for the tool's: that a test fails is an answer.
func execute(ctx context.Context, c *call, args execArgs) (result execResult, err error) {
	if err := args.check(); err != nil {
		return result, err
	}
	if result.VibeID, err = c.sessionID(args.sessionArg); err != nil {
		return result, err
	}
	s, err := c.client.MountedSession(ctx, result.VibeID)
	if err != nil {
		return result, err
	}
	seconds := cmp.Or(args.TimeoutSecs, defaultTimeoutSecs)
	ctx, cancel := context.WithTimeout(ctx, time.Duration(seconds)*time.Second)
	defer cancel()
	err = c.client.RunShell(ctx, s, args.Command, &c.output)
	result.printed = c.output.printed()
	if errors.Is(err, context.DeadlineExceeded) {
		result.ExitStatus, result.TimedOut = exitTimedOut, true
		return result, partialError{fmt.Errorf("the command timed out after %d s, and was ended; raise timeout_secs, "+
			"or start it in the background with its output in a file", seconds)}
	}
	exit, ok := errors.AsType[*exec.ExitError](err)
	if !ok {
		return result, err
	}
	result.ExitStatus = exit.ExitCode()
	if status, ok := exit.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		result.ExitStatus = exitSignalled + int(status.Signal())
	}
	return result, nil
}
