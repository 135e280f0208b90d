package client

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"syscall"
	"time"

	"vibefs/internal/ipc"
)

const (
	// relayPause is how often a command's output is passed on to a writer that is no file.
	relayPause = 100 * time.Millisecond
	// stopGrace is how long a cancelled command has between SIGTERM and SIGKILL.
	stopGrace = 2 * time.Second
)

// RunShell runs a line of sh at the top of a mounted session, with no input, and with env added to
// what [Client.Command] gives. A status other than 0 is an [*exec.ExitError].
//
// If output is a file, the command writes to it, and shares this process's group, which Ctrl-C ends.
// Otherwise it has a group of its own, which the end of ctx ends. Either way a job that it leaves
// in the background, such as a server, goes on and is not waited for.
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

// runAsGroup takes the output through a file. With a pipe, a job in the background would be
// waited for, or die of SIGPIPE.
func runAsGroup(ctx context.Context, cmd *exec.Cmd, output io.Writer) error {
	written, err := os.CreateTemp("", "vibe-output-")
	if err != nil {
		return err
	}
	defer written.Close() //nolint:errcheck // only the command writes it
	unread, err := os.Open(written.Name())
	if err = errors.Join(err, os.Remove(written.Name())); err != nil {
		return err
	}
	defer unread.Close()

	cmd.Stdout, cmd.Stderr = written, written
	cmd.SysProcAttr = cmp.Or(cmd.SysProcAttr, new(syscall.SysProcAttr))
	cmd.SysProcAttr.Setsid = true // It must not read the terminal either, which a dashboard may be using.
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGTERM) }
	if err := cmd.Start(); err != nil {
		return err
	}
	ended := make(chan error, 1)
	go func() { ended <- cmd.Wait() }()
	for {
		select {
		case <-time.After(relayPause):
			relay(output, unread)
		case err := <-ended:
			if ctx.Err() != nil {
				_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // As a rule the group is empty by now.
			}
			relay(output, unread)
			return err
		}
	}
}

// relay copies what a file has gained, and no more, however fast it grows. A failure to
// show the output does not fail the command.
func relay(output io.Writer, file *os.File) {
	info, err := file.Stat()
	if offset, seekErr := file.Seek(0, io.SeekCurrent); err == nil && seekErr == nil {
		_, _ = io.CopyN(output, file, info.Size()-offset)
	}
}
