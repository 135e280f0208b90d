package client

import (
	"context"

	"vibefs/internal/ipc"
)

// Log lists the commits that were made in a session since its base.
func (c *Client) Log(ctx context.Context, request ipc.GetLog) (ipc.Log, error) {
	return call(ctx, c, "Reading the commits", request)
}
