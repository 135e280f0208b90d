package gitcmd

import (
	"context"
	"slices"
	"strings"
)

// InCheckout is [New] for a git that runs as if the user had typed it at the top of a checkout.
// It has no GIT_DIR, which would lead the hooks that it starts astray in any other repository.
func InCheckout(ctx context.Context, workTree string, args ...string) *Command {
	c := New(ctx, workTree, args...)
	c.cmd.Env = slices.DeleteFunc(c.cmd.Env, func(pair string) bool { return strings.HasPrefix(pair, "GIT_DIR=") })
	return c
}
