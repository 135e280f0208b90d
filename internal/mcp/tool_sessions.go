package mcp

import (
	"context"

	"vibefs/internal/client"
	"vibefs/internal/ipc"
)

type spawnArgs struct {
	VibeID string `json:"vibe_id,omitempty" jsonschema:"An id for the session: 1 to 64 of A-Z a-z 0-9 . _ -. Default: one is made up"`
	From   string `json:"from,omitempty" jsonschema:"A revision of the repository. Default: HEAD"`
	Branch string `json:"branch,omitempty" jsonschema:"Work on this branch, which is made if it is new. Default: a detached HEAD"`
	Dirty  bool   `json:"dirty,omitempty" jsonschema:"Carry over the uncommitted changes of the user's checkout"`
}

type newSession struct {
	ipc.Session
	printed
}

func spawn(ctx context.Context, c *call, args spawnArgs) (newSession, error) {
	s, err := c.client.Spawn(ctx, ipc.Spawn{VibeID: args.VibeID, From: args.From, Branch: args.Branch, Dirty: args.Dirty})
	if err != nil {
		return newSession{}, err
	}
	return c.setUp(ctx, s, "")
}

type forkArgs struct {
	sessionArg
	NewID    string `json:"new_id" jsonschema:"An id for the fork: 1 to 64 of A-Z a-z 0-9 . _ -"`
	Snapshot string `json:"snapshot,omitempty" jsonschema:"Start from this snapshot instead of the present state"`
	Branch   string `json:"branch,omitempty" jsonschema:"Work on this branch, which is made for the fork. Default: a detached HEAD"`
}

func fork(ctx context.Context, c *call, args forkArgs) (newSession, error) {
	id, err := c.sessionID(args.sessionArg)
	if err != nil {
		return newSession{}, err
	}
	s, err := c.client.Fork(ctx, ipc.Fork{VibeID: id, NewID: args.NewID, Snapshot: args.Snapshot, Branch: args.Branch})
	if err != nil {
		return newSession{}, err
	}
	return c.setUp(ctx, s, id)
}

func (c *call) setUp(ctx context.Context, s ipc.Session, parent string) (newSession, error) {
	warnings, err := c.client.RunSetup(ctx, s, parent, c.hooks())
	c.warn(append(s.Warnings, warnings...)...)
	if !client.CanWrite(s) {
		c.warn("you cannot write at mount_point from where you run; edit the session with the tool `exec`")
	}
	return newSession{s, c.output.printed()}, err
}

func (c *call) hooks() client.HookOptions { return client.HookOptions{Output: &c.output} }

func list(ctx context.Context, c *call, _ cursorArg) (ipc.Sessions, error) {
	return c.client.ListSessions(ctx, ipc.ListSessions{All: true, Details: true})
}

type closeArgs struct {
	sessionArg
	Promote bool `json:"promote,omitempty" jsonschema:"Promote first, which keeps the work at refs/vibes/ID and merges nothing"`
}

type closeResult struct {
	ipc.Closed
	Promoted *ipc.Promoted `json:"promoted,omitempty"`
	printed
}

func closeSession(ctx context.Context, c *call, args closeArgs) (result closeResult, err error) {
	id, err := c.sessionID(args.sessionArg)
	switch {
	case err != nil:
	case args.Promote:
		result.Promoted = new(ipc.Promoted)
		*result.Promoted, result.Closed, err = c.client.PromoteAndClose(ctx, id, c.hooks())
	default:
		result.Closed, err = c.client.CloseSession(ctx, ipc.Close{VibeID: id}, c.hooks())
	}
	result.printed = c.output.printed()
	return result, err
}
