package client

import (
	"context"

	"vibefs/internal/ipc"
)

// Log lists the commits that were made in a session since its base.
func (c *Client) Log(ctx context.Context, request ipc.GetLog) (ipc.Log, error) {
	return call(ctx, c, "Reading the commits", request)
}

// OmittedCommits counts the session's commits that a diff does not show, and has at most one of them.
func (c *Client) OmittedCommits(ctx context.Context, diff ipc.Diff) (ipc.Log, error) {
	if diff.FromBase || diff.From != "" || diff.To != "" {
		return ipc.Log{}, nil
	}
	return c.Log(ctx, ipc.GetLog{VibeID: diff.VibeID, Limit: 1})
}
