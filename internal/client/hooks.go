package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"syscall"

	"vibefs/internal/advice"
	"vibefs/internal/fsutil"
	"vibefs/internal/ipc"
	"vibefs/internal/settings"
)

// HookOptions say how the user's hooks are run. The zero value runs them, and drops what they print.
type HookOptions struct {
	// Skip is --no-hooks.
	Skip bool
	// Output is as for [Client.RunShell].
	Output io.Writer
}

// HookCommands returns vibe.setup, vibe.teardown and vibe.check as the client's checkout has them.
// From a mount it goes by the main checkout, never by the session's config, which an agent can write.
func (c *Client) HookCommands(ctx context.Context) (settings.Hooks, error) {
	repo, err := c.repository()
	if err != nil {
		return settings.Hooks{}, err
	}
	known, err := call(ctx, c, "Looking for hooks", ipc.GetHooks{})
	if err != nil {
		return settings.Hooks{}, err
	}
	hooks, warnings := settings.Hooks{Setup: string(known.Setup), Teardown: string(known.Teardown), Check: string(known.Check)}, known.Warnings
	linked := repo.Location.GitDir != repo.Location.CommonDir
	if repo.inCheckout() && (linked && known.MayDifferByWorktree || configuredByEnvironment("vibe.")) {
		config, err := repo.Location.Config(ctx)
		if err != nil {
			return hooks, err
		}
		hooks, warnings = settings.ParseHooks(config, repo.Location.WorkTree, repo.Location.MainWorkTree)
	}
	c.warn(warnings...)
	return hooks, nil
}

// configuredByEnvironment reports whether a variable may carry a setting with text in its key, as
// after git -c. The daemon does not have this process's.
func configuredByEnvironment(text string) bool {
	return slices.ContainsFunc(os.Environ(), func(pair string) bool {
		return strings.HasPrefix(pair, "GIT_CONFIG_") && strings.Contains(strings.ToLower(pair), text)
	})
}

// RunSetup runs the hooks of a session that has just been made. parent is the session that it was
// forked from, if any. One that has none gets the post-checkout hook first, whose failure is only
// a warning. If vibe.setup fails, the session stays, and the error says so.
func (c *Client) RunSetup(ctx context.Context, s ipc.Session, parent string, options HookOptions) (warnings []string, err error) {
	if options.Skip {
		return nil, nil
	}
	hooks, err := c.HookCommands(ctx)
	if err != nil {
		return nil, err
	}
	if s.Mounted() && parent == "" {
		warnings = c.runPostCheckout(ctx, s, options.Output)
	}
	switch {
	case hooks.Setup == "":
		return warnings, nil
	case !s.Mounted():
		return append(warnings, fmt.Sprintf("%s was not run, since %s is not mounted here", settings.SetupKey, s.VibeID)), nil
	}
	return warnings, c.setUp(ctx, s, parent, hooks.Setup, options.Output)
}

// setUp runs vibe.setup. A file says meanwhile that it has not succeeded, and stays if it fails or is killed.
func (c *Client) setUp(ctx context.Context, s ipc.Session, parent, line string, output io.Writer) error {
	repo, err := c.repository()
	if err != nil {
		return err
	}
	mark := repo.Layout.SetupPending(s.VibeID)
	file, err := os.OpenFile(mark, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	if errors.Is(syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
		return nil // The hook is running, and may itself have started this command.
	}
	if err := c.RunShell(ctx, s, line, output, "VIBE_PARENT="+parent); err != nil {
		return fmt.Errorf("%s failed: %w; %s stays as the hook left it: `%s` tries again, and with --no-hooks goes on without",
			settings.SetupKey, err, s.VibeID, advice.Command("run", s.VibeID))
	}
	return fsutil.IgnoreNotExist(os.Remove(mark))
}

// retrySetup runs vibe.setup in a session in which it has not succeeded yet.
func (c *Client) retrySetup(ctx context.Context, repo Repository, s ipc.Session, options HookOptions) error {
	mark := repo.Layout.SetupPending(s.VibeID)
	if !fsutil.Exists(mark) {
		return nil
	}
	hooks, err := c.HookCommands(ctx)
	switch {
	case err != nil:
		return err
	case options.Skip || hooks.Setup == "":
		return fsutil.IgnoreNotExist(os.Remove(mark))
	}
	return c.setUp(ctx, s, s.Parent, hooks.Setup, options.Output)
}

// runTeardown runs vibe.teardown in sessions that are about to be closed. Unless force is set, it
// runs in none while one has work that would keep it from being closed, and stops at a failure.
func (c *Client) runTeardown(ctx context.Context, ids []string, force bool, options HookOptions) error {
	if options.Skip {
		return nil
	}
	hooks, err := c.HookCommands(ctx)
	if err != nil && force {
		c.warn(fmt.Sprintf("cannot look for %s: %v", settings.TeardownKey, err))
		return nil
	}
	if err != nil || hooks.Teardown == "" {
		return err
	}
	for _, id := range ids {
		if force {
			break
		}
		if _, err := callFlushed(ctx, c, id, "Looking for changes", ipc.CheckClose{VibeID: id}); err != nil {
			return err
		}
	}
	for _, id := range ids {
		switch err := c.tearDown(ctx, id, hooks.Teardown, options.Output); {
		case err == nil:
		case force && ctx.Err() == nil:
			c.warn(fmt.Sprintf("%s failed in %s: %v", settings.TeardownKey, id, err))
		default:
			return fmt.Errorf("%s failed in %s: %w; the session stays: mend that, or pass --no-hooks", settings.TeardownKey, id, err)
		}
	}
	return nil
}

func (c *Client) tearDown(ctx context.Context, id, line string, output io.Writer) error {
	s, err := c.MountedSession(ctx, id)
	if err != nil {
		return err
	}
	return c.RunShell(ctx, s, line, output)
}

// MountedSession is [Client.Session], but first mounts a session that is not mounted.
func (c *Client) MountedSession(ctx context.Context, id string) (ipc.Session, error) {
	s, err := c.Session(ctx, id)
	if err != nil || s.Mounted() {
		return s, err
	}
	return c.Mount(ctx, ipc.Mount{VibeID: id, MountOptions: ipc.MountOptions{Transport: ipc.TransportAuto}})
}
