package client

import (
	"context"

	"vibefs/internal/ipc"
)

// Processes lists the programs that are at work in a session, but for this one and VibeFS's own.
func (c *Client) Processes(ctx context.Context, id string) ([]ipc.Process, error) {
	reply, err := call(ctx, c, "Looking for processes", ipc.GetProcesses{VibeID: id})
	return reply.Running, err
}
