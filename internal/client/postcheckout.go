package client

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"vibefs/internal/advice"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitcmd"
	"vibefs/internal/ipc"
)

const postCheckout = "post-checkout"

// runPostCheckout runs the post-checkout hooks of the client's checkout in a new session,
// as git worktree add does, and returns a warning for each that failed.
func (c *Client) runPostCheckout(ctx context.Context, s ipc.Session, output io.Writer) (warnings []string) {
	hooks, gitEnv, err := c.findHooks(ctx, postCheckout)
	if err != nil {
		return []string{fmt.Sprintf("the %s hook was not run: %v", postCheckout, err)}
	}
	noCommit := strings.Repeat("0", len(s.Base))
	for _, hook := range hooks {
		if hook.Argv == nil {
			warnings = append(warnings, fmt.Sprintf("the hook %q is defined in Git's config, and spawn runs only a hook's file; to run all, use `%s -- git hook run %s -- %s %s 1`",
				hook.Name, advice.Command("exec", s.VibeID), postCheckout, noCommit, s.Base))
			continue
		}
		hook.Argv[len(hook.Argv)-1] = secondPathOf(s).Reach(hook.Name) // the path of its file
		if err := c.runInSession(ctx, s, slices.Concat(hook.Argv, []string{noCommit, s.Base, "1"}), gitEnv, output); err != nil {
			warnings = append(warnings, fmt.Sprintf("the %s hook %s failed: %v; %s is ready, with what the hook left", postCheckout, hook.Name, err, s.VibeID))
		}
	}
	return warnings
}

// findHooks starts Git only if there may be a hook. From a mount it goes by the main
// checkout, never by the session's config, which an agent can write.
func (c *Client) findHooks(ctx context.Context, event string) (hooks []gitcmd.Hook, env []string, err error) {
	repo, err := c.repository()
	if err != nil {
		return nil, nil, err
	}
	request := ipc.LocateHook{Event: event}
	if repo.inCheckout() {
		request.GitDir, request.WorkTree = ipc.Path(usualPath(repo.Location.GitDir)), ipc.Path(usualPath(repo.Location.WorkTree))
	}
	found, err := call(ctx, c, "Looking for hooks", request)
	if err != nil || !found.AskGit && !fsutil.Exists(c.Reach(found.File)) && !configuredByEnvironment("hook") {
		return nil, nil, err
	}
	checkout := gitcmd.Location{CommonDir: repo.Layout.CommonDir(), GitDir: c.Reach(found.GitDir), WorkTree: c.Reach(found.WorkTree)}
	return checkout.Hooks(ctx, event)
}
