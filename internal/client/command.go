package client

import (
	"context"
	"os/exec"

	"vibefs/internal/ipc"
)

// Command returns a child process, not yet started, that runs argv at the top of a mounted session, as exec would.
// Whatever VibeFS runs in a session is started so. The caller sets the standard streams, and may add to Env.
func (c *Client) Command(ctx context.Context, s ipc.Session, argv []string) (*exec.Cmd, error) {
	dir := string(s.MountPoint)
	env := SessionEnvironment(s, dir, argv)
	if inView, err := c.CommandInView(ctx, s, dir, argv); err != nil {
		return nil, err
	} else if inView != nil {
		argv, dir = inView, "/"
	}
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Dir, cmd.Env = dir, env
	return cmd, nil
}
