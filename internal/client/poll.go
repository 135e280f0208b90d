package client

import (
	"context"

	"vibefs/internal/ipc"
)

// PollSessions is [Client.ListSessions] for a front end that asks again and again. It must not
// undo `vibe daemon stop`, and so fails with [ipc.ErrNoDaemon] while the daemon is stopped.
func (c *Client) PollSessions(ctx context.Context, request ipc.ListSessions) (ipc.Sessions, error) {
	conn, err := c.connectUnlessStopped(ctx)
	if err != nil {
		return ipc.Sessions{}, err
	}
	defer conn.Close() //nolint:errcheck // The answer has been read.
	return ipc.Call(ctx, conn, request)
}
