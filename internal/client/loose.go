package client

import (
	"context"

	"vibefs/internal/ipc"
)

// AddLoose makes a file appear in a session, without copying it.
func (c *Client) AddLoose(ctx context.Context, request ipc.AddLoose) (reply ipc.LooseFile, err error) {
	if request.File, err = resolveFile(request.File); err != nil {
		return reply, err
	}
	return callChanging(ctx, c, request.VibeID, "Hashing", request)
}

// RelocateLoose says where a loose file's original has moved.
func (c *Client) RelocateLoose(ctx context.Context, request ipc.RelocateLoose) (reply ipc.LooseFile, err error) {
	if request.File, err = resolveFile(request.File); err != nil {
		return reply, err
	}
	return call(ctx, c, "Hashing", request)
}

// CheckLoose says which loose files are valid, and which are missing.
func (c *Client) CheckLoose(ctx context.Context, request ipc.CheckLoose) (ipc.LooseFiles, error) {
	return call(ctx, c, "Checking", request)
}
