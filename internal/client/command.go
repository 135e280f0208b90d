package client

import (
	"context"
	"fmt"
	"os"
	"os/exec"

	"vibefs/internal/advice"
	"vibefs/internal/ipc"
	"vibefs/internal/runner"
)

// Command returns a child process, not yet started, that runs argv at the top of a mounted session, as exec would.
// Whatever VibeFS runs in a session is started so. The caller sets the standard streams, and may add to Env.
// It must start the process at once, since a view waits only some seconds for it.
func (c *Client) Command(ctx context.Context, s ipc.Session, argv []string) (*exec.Cmd, error) {
	spec, err := c.commandSpec(ctx, s, string(s.MountPoint), argv)
	if err != nil {
		return nil, err
	}
	return spec.Command(ctx)
}

// Exec replaces this process by argv, at the top of a mounted session, or in the working
// directory if that is in the session. It returns only if it fails.
func (c *Client) Exec(ctx context.Context, s ipc.Session, argv []string) error {
	dir, err := c.startingDirectory(s)
	if err != nil {
		return err
	}
	// From here on a plain mount counts as in use, so no run makes it read-only under the command.
	if top, err := os.Open(string(s.MountPoint)); err == nil {
		defer top.Close()
	}
	spec, err := c.commandSpec(ctx, s, dir, argv)
	if err != nil {
		return err
	}
	return spec.Exec()
}

// commandSpec decides how argv is started in dir, which is in the session's mount.
func (c *Client) commandSpec(ctx context.Context, s ipc.Session, dir string, argv []string) (spec runner.Spec, err error) {
	if !s.Mounted() {
		return spec, fmt.Errorf("%s is not mounted; run `%s` first", s.VibeID, advice.Command("mount", s.VibeID))
	}
	spec = runner.Spec{SessionID: s.VibeID, Dir: dir, Argv: argv, Env: SessionEnvironment(s, dir, argv)}
	if spec.View, err = c.openView(ctx, s); err == nil {
		err = c.addCovers(ctx, s, &spec)
	}
	if err == nil {
		err = c.confine(ctx, s, &spec)
	}
	return spec, err
}
