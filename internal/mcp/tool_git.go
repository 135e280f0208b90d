package mcp

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"vibefs/internal/client"
	"vibefs/internal/ipc"
	"vibefs/internal/layout"
)

type pagedSessionArgs struct {
	sessionArg
	cursorArg
}

func status(ctx context.Context, c *call, args pagedSessionArgs) (ipc.Changes, error) {
	id, err := c.sessionID(args.sessionArg)
	if err != nil {
		return ipc.Changes{}, err
	}
	return c.client.Changes(ctx, ipc.GetChanges{VibeID: id})
}

func log(ctx context.Context, c *call, args pagedSessionArgs) (ipc.Log, error) {
	id, err := c.sessionID(args.sessionArg)
	if err != nil {
		return ipc.Log{}, err
	}
	return c.client.Log(ctx, ipc.GetLog{VibeID: id})
}

type rebaseArgs struct {
	sessionArg
	Onto string `json:"onto,omitempty" jsonschema:"A revision of the repository. Default: HEAD"`
}

func rebase(ctx context.Context, c *call, args rebaseArgs) (ipc.Rebased, error) {
	id, err := c.sessionID(args.sessionArg)
	if err != nil {
		return ipc.Rebased{}, err
	}
	return c.client.Rebase(ctx, ipc.Rebase{VibeID: id, Onto: args.Onto})
}

type conflictsArgs struct {
	Against string `json:"against,omitempty" jsonschema:"The revision of the repository to try each session with. Default: HEAD"`
	cursorArg
}

func conflicts(ctx context.Context, c *call, args conflictsArgs) (ipc.Collisions, error) {
	return c.client.FindCollisions(ctx, ipc.FindCollisions{Against: args.Against})
}

type promoteArgs struct {
	sessionArg
	Message           string `json:"message,omitempty" jsonschema:"The message for the commit of uncommitted edits"`
	Branches          bool   `json:"branches,omitempty" jsonschema:"Also give the repository the other branches and the tags that were made in the session"`
	RecurseSubmodules bool   `json:"recurse_submodules,omitempty" jsonschema:"Also commit the edits inside submodules"`
	Push              string `json:"push,omitempty" jsonschema:"Also publish the work on this remote"`
}

func promote(ctx context.Context, c *call, args promoteArgs) (ipc.Promoted, error) {
	id, err := c.sessionID(args.sessionArg)
	if err != nil {
		return ipc.Promoted{}, err
	}
	promoted, err := c.client.Promote(ctx, ipc.Promote{
		VibeID: id, Message: ipc.Path(args.Message), Branches: args.Branches, RecurseSubmodules: args.RecurseSubmodules, Push: args.Push,
	})
	if failure := cmp.Or(promoted.PushError, promoted.PublishError); failure != nil {
		err = partialError{fmt.Errorf("the work is promoted, but %w", failure)}
	}
	return promoted, err
}

type mergeArgs struct {
	sessionArg
	VibeIDs []string `json:"vibe_ids,omitempty" jsonschema:"Several sessions, in place of vibe_id. Each is checked on top of those before it"`
	Into    string   `json:"into,omitempty" jsonschema:"The branch. Default: the one that the user's checkout is on"`
	Squash  bool     `json:"squash,omitempty" jsonschema:"Make one commit of each session"`
	Message string   `json:"message,omitempty" jsonschema:"The message for the commit of uncommitted edits, or for the squash"`
	Check   string   `json:"check,omitempty" jsonschema:"A shell line that must succeed in the rebased session. Default: the setting vibe.check"`
	Keep    bool     `json:"keep,omitempty" jsonschema:"Leave the sessions open"`
}

type mergeResult struct {
	ipc.Merged
	printed
}

func merge(ctx context.Context, c *call, args mergeArgs) (mergeResult, error) {
	ids, err := c.sessionsToMerge(args)
	if err != nil {
		return mergeResult{}, err
	}
	merged, err := c.client.Merge(ctx, client.MergeOptions{
		VibeIDs: ids, Into: args.Into, Squash: args.Squash, Message: args.Message, Check: args.Check, Keep: args.Keep,
		Output:  &c.output,
		OnCheck: func(id, command string) { fmt.Fprintf(&c.output, "Checking %s: %s\n", id, command) },
	})
	if len(merged.Merged)+len(merged.Failed) == 0 && err != nil {
		return mergeResult{}, err
	}
	for _, failed := range merged.Failed {
		err = errors.Join(err, fmt.Errorf("%s was not merged: %s", failed.VibeID, failed.Reason))
	}
	if err != nil {
		err = partialError{err}
	}
	return mergeResult{merged, c.output.printed()}, err
}

func (c *call) sessionsToMerge(args mergeArgs) ([]string, error) {
	switch {
	case args.VibeIDs == nil:
		id, err := c.sessionID(args.sessionArg)
		return []string{id}, err
	case args.VibeID != "" && len(args.VibeIDs) == 0:
		return []string{args.VibeID}, layout.ValidateID(args.VibeID)
	case args.VibeID != "":
		return nil, errors.New("vibe_id and vibe_ids both name what to merge; leave one out")
	case len(args.VibeIDs) == 0: // It must not come to mean the caller's own session.
		return nil, errors.New("vibe_ids is empty; name a session")
	}
	for _, id := range args.VibeIDs {
		if err := layout.ValidateID(id); err != nil {
			return nil, err
		}
	}
	return args.VibeIDs, nil
}
