package client

import (
	"context"
	"errors"
	"io"

	"vibefs/internal/ipc"
)

// MergeOptions say what to merge, and how.
type MergeOptions struct {
	// VibeIDs are merged in this order.
	VibeIDs []string
	// Into is a branch. The default is the one that the client's checkout is on.
	Into string
	// Squash makes one commit of each session.
	Squash bool
	// Message is that of the commit of a session's uncommitted edits, or of its squash.
	Message string
	// Check is a shell command, in place of vibe.check.
	Check string
	// NoHooks skips vibe.check and vibe.teardown.
	NoHooks bool
	// Keep leaves the sessions open.
	Keep bool

	// Output takes what the check and the teardown print. If it is nil, that is dropped.
	Output io.Writer
	// OnCheck, OnMerged and OnFailed tell of each session as its turn goes by. Any may be nil.
	OnCheck  func(id, command string)
	OnMerged func(ipc.MergedSession)
	OnFailed func(ipc.FailedMerge)
}

// Merge brings sessions into a branch, one after the other. A session that fails is in the
// result, and is no error. If ctx ends, it returns what was done so far with ctx's error.
func (c *Client) Merge(context.Context, MergeOptions) (ipc.Merged, error) {
	return ipc.Merged{}, errors.ErrUnsupported
}
