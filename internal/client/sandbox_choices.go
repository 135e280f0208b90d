package client

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitcmd"
	"vibefs/internal/ipc"
	"vibefs/internal/layout"
	"vibefs/internal/refusal"
	"vibefs/internal/sandbox"
	"vibefs/internal/settings"
)

// SandboxOptions are what the user asks of a session's sandbox, on top of the settings.
type SandboxOptions struct {
	// On is nil for what vibe.sandbox says. Any of the other fields turns the sandbox on.
	On *bool
	// Allow has paths from the client's directory, and ReadOnly from the top of the session.
	Allow, ReadOnly []string
	NoNetwork       bool
}

// sandboxSettings goes by the checkout, as [Client.HookCommands] does.
func (c *Client) sandboxSettings(ctx context.Context, request ipc.GetSandboxSettings) (Repository, ipc.SandboxSettings, error) {
	repo, err := c.repository()
	if err != nil {
		return repo, ipc.SandboxSettings{}, err
	}
	known, err := call(ctx, c, "Reading the sandbox's settings", request)
	linked := repo.Location.GitDir != repo.Location.CommonDir
	if err != nil || !repo.inCheckout() || (!linked || !known.MayDifferByWorktree) && !configuredByEnvironment("vibe.sandbox") {
		return repo, known, err
	}
	config, err := repo.Location.Config(ctx)
	if err != nil {
		return repo, known, err
	}
	parsed, err := settings.ParseSandbox(ctx, config)
	known.Config = ipc.SandboxConfig(parsed)
	return repo, known, err
}

// chooseSandbox returns what to record with the session id, or nil for nothing. It fails, before
// any session is made or confined, if this machine cannot make a sandbox.
func (c *Client) chooseSandbox(ctx context.Context, id string, o SandboxOptions) (*ipc.Sandbox, error) {
	repo, known, err := c.sandboxSettings(ctx, ipc.GetSandboxSettings{})
	if err != nil {
		return nil, err
	}
	already, narrowed := fsutil.Exists(repo.Layout.Sandbox(id)), len(o.Allow)+len(o.ReadOnly) > 0 || o.NoNetwork
	switch off := o.On != nil && !*o.On; {
	case off && narrowed:
		return nil, refusal.Usagef("--allow, --read-only and --no-network are for a sandbox; leave them out, or --sandbox=false")
	case off && already:
		return nil, refusal.Errorf("%s is sandboxed, and stays so, since nothing that it wrote may run outside; promote it, and spawn another from that", id)
	case off, o.On == nil && !narrowed && !known.Config.On:
		return nil, nil
	}
	choices := &ipc.Sandbox{NoNetwork: o.NoNetwork}
	if choices.Allow, err = c.allowedPaths(repo, known, o.Allow); err != nil {
		return nil, err
	}
	if choices.ReadOnly, err = readOnlyPaths(repo, known, o.ReadOnly); err != nil || already {
		return choices, err
	}
	if err := sandbox.Available(); err != nil {
		return nil, fmt.Errorf("nothing was run: %w", err)
	}
	if gap := sandbox.Gap(); gap != "" && !o.NoNetwork {
		c.warn(gap)
	}
	return choices, nil
}

// allowedPaths keeps the links in a path, for each start to see whether the sandbox made them.
func (c *Client) allowedPaths(repo Repository, known ipc.SandboxSettings, flags []string) (paths []ipc.Path, err error) {
	here, err := filepath.Abs(c.dir)
	if err != nil {
		return nil, err
	}
	for _, given := range flags {
		path := gitcmd.AbsPath(here, given)
		if _, err := os.Stat(path); err != nil || given == "" {
			return nil, refusal.Usagef("cannot allow %q, which does not exist; make it first", given)
		}
		paths = append(paths, ipc.Path(path))
	}
	for _, setting := range known.Config.Allow { // One that is missing may be for another machine.
		paths = append(paths, ipc.Path(gitcmd.AbsPath(projectTop(repo, known), setting)))
	}
	for _, path := range paths {
		resolved, _ := realPathAllowMissing(string(path)) // What cannot be resolved is not mounted.
		closed := []string{repo.Layout.CommonDir(), filepath.Dir(string(known.Local)), layout.LocalRoot()}
		if resolved == "/" || slices.ContainsFunc(closed, func(dir string) bool {
			dir, _ = realPath(dir)
			return dir != "" && fsutil.Within(resolved, dir)
		}) {
			return nil, refusal.Usagef("cannot allow %s: a sandbox never writes the repository, other sessions, or all of the machine", path)
		}
	}
	return paths, nil
}

func projectTop(repo Repository, known ipc.SandboxSettings) string {
	if known.WorkTree == "" {
		return repo.Layout.CommonDir()
	}
	return string(known.WorkTree)
}

// readOnlyPaths takes an absolute path in the checkout, or in the session that the user stands in,
// for the same path in the session.
func readOnlyPaths(repo Repository, known ipc.SandboxSettings, flags []string) (paths []ipc.Path, err error) {
	for _, given := range slices.Concat(flags, known.Config.ReadOnly) {
		path := given
		for _, top := range []string{repo.Location.WorkTree, string(known.WorkTree)} {
			if top != "" && fsutil.Within(path, top) {
				path = "." + path[len(top):]
			}
		}
		if !filepath.IsLocal(path) {
			return nil, refusal.Usagef("the read-only path %q is not in the session; give it from the session's top", given)
		}
		paths = append(paths, ipc.Path(filepath.Clean(path)))
	}
	return paths, nil
}
