package client

import (
	"cmp"
	"context"
	"io"
	"os"
	"syscall"
	"time"

	"vibefs/internal/ipc"
)

// stopGrace is how long a cancelled command has between SIGTERM and SIGKILL.
const stopGrace = 2 * time.Second

// RunShell runs a line of sh at the top of a mounted session, with no input, and with env added to
// what [Client.Command] gives. A status other than 0 is an *exec.ExitError.
//
// If output is a file, the command writes to it, and shares this process's group, which Ctrl-C ends.
// Otherwise it has a group of its own, which the end of ctx or of this process ends. Either way a job
// that it leaves in the background, such as a server, goes on and is not waited for.
func (c *Client) RunShell(ctx context.Context, s ipc.Session, line string, output io.Writer, env ...string) error {
	return c.runInSession(ctx, s, []string{"/bin/sh", "-c", line}, env, output)
}

func (c *Client) runInSession(ctx context.Context, s ipc.Session, argv, env []string, output io.Writer) error {
	cmd, err := c.Command(ctx, s, argv)
	if err != nil {
		return err
	}
	cmd.Env, cmd.WaitDelay = append(cmd.Env, env...), stopGrace
	if file, ok := output.(*os.File); ok {
		cmd.Stdout, cmd.Stderr = file, file
		cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
		err = cmd.Run()
	} else {
		err = runAsGroup(ctx, cmd, cmp.Or(output, io.Discard))
	}
	return cmp.Or(ctx.Err(), err)
}
