package client

import (
	"context"

	"vibefs/internal/ipc"
)

// Confine makes a session sandboxed, or adds to the choices of one that is.
func (c *Client) Confine(ctx context.Context, id string, choices ipc.Sandbox) (ipc.Session, error) {
	return call(ctx, c, "Recording the sandbox", ipc.Confine{VibeID: id, Sandbox: choices})
}
