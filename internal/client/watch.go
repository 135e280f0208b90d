package client

import (
	"context"
	"errors"
	"slices"

	"vibefs/internal/ipc"
)

// Watch passes a session's changes to receive, and returns nil once the session is
// closed. It goes on through restarts of the daemon, each of which shows as an
// [ipc.EventRescan]. It fails if the daemon is stopped.
func (c *Client) Watch(ctx context.Context, request ipc.Watch, receive func(ipc.WatchEvent) error) error {
	repo, err := c.repository()
	if err != nil {
		return err
	}
	started := false
	forward := func(event ipc.WatchEvent) error {
		if event.Kind == ipc.EventReady && started {
			event.Kind = ipc.EventRescan
		}
		started = true
		return receive(event)
	}
	streamErr := stream(ctx, c, request, forward)
	for {
		if started && !slices.Contains(repo.Layout.SessionIDs(), request.VibeID) {
			return nil
		}
		if streamErr != nil && !errors.Is(streamErr, ipc.ErrDisconnected) {
			return streamErr
		}
		conn, err := connectUnlessStopped(ctx, repo.Layout)
		if errors.Is(err, ipc.ErrNoDaemon) {
			return errors.New("the daemon was stopped; run the command again to start it")
		} else if err != nil {
			return err
		}
		streamErr = ipc.Stream(ctx, conn, request, forward)
		_ = conn.Close()
	}
}
