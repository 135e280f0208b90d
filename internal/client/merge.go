package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"vibefs/internal/gitcmd"
	"vibefs/internal/ipc"
	"vibefs/internal/layout"
	"vibefs/internal/refusal"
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
	// IgnoreRunning merges a session even if programs are at work in it.
	IgnoreRunning bool

	// Output takes what the check and the hooks print, as for [Client.RunShell].
	Output io.Writer
	// OnCheck, OnMerged and OnFailed tell of each session as its turn goes by. Any may be nil.
	OnCheck  func(id, command string)
	OnMerged func(ipc.MergedSession)
	OnFailed func(ipc.FailedMerge)
}

// Merge brings sessions into a branch, one after the other. A session that fails is in the
// result, and is no error. If ctx ends, the session whose turn it is is put back, and Merge
// returns what was done so far with ctx's error. As for [Client.Unmount], the working directory
// must be in no mount.
func (c *Client) Merge(ctx context.Context, options MergeOptions) (ipc.Merged, error) {
	result := ipc.Merged{Merged: []ipc.MergedSession{}, Failed: []ipc.FailedMerge{}}
	q, err := c.newMergeQueue(ctx, options)
	if err != nil {
		return result, err
	}
	result.Into = q.Into
	unlock, err := c.lockMerges(ctx)
	if err != nil {
		return result, err
	}
	defer unlock()
	for _, id := range q.VibeIDs {
		if ctx.Err() != nil {
			break
		}
		if merged, failed := q.merge(ctx, id); failed != nil {
			result.Failed = append(result.Failed, *failed)
			q.OnFailed(*failed)
		} else {
			result.Merged = append(result.Merged, merged)
			q.OnMerged(merged)
		}
	}
	return result, ctx.Err()
}

// AbortMerge puts a session back as it was before a merge that was killed.
func (c *Client) AbortMerge(ctx context.Context, id string) (ipc.MergeAborted, error) {
	if _, err := c.Session(ctx, id); err != nil {
		return ipc.MergeAborted{}, err
	}
	unlock, err := c.lockMerges(ctx)
	if err != nil {
		return ipc.MergeAborted{}, err
	}
	defer unlock()
	return c.abortMerge(ctx, id)
}

func (c *Client) abortMerge(ctx context.Context, id string) (ipc.MergeAborted, error) {
	return againIfDisconnected(func() (ipc.MergeAborted, error) {
		return callChanging(ctx, c, id, "Putting "+id+" back", ipc.AbortMerge{VibeID: id})
	})
}

// againIfDisconnected is for a request that can be repeated, and must outlive a crash of the daemon.
func againIfDisconnected[R any](send func() (R, error)) (R, error) {
	reply, err := send()
	if errors.Is(err, ipc.ErrDisconnected) {
		return send()
	}
	return reply, err
}

// FindMerged lists the sessions whose work is all in a revision of the client's worktree.
func (c *Client) FindMerged(ctx context.Context, request ipc.FindMerged) (reply ipc.FoundMerged, err error) {
	if request.Into, err = c.repositoryRevision(ctx, request.Into); err != nil {
		return reply, err
	}
	return callAllFlushed(ctx, c, "Looking for merged sessions", request)
}

// A mergeQueue is one call of Merge. Its options have their defaults filled in.
type mergeQueue struct {
	MergeOptions
	client    *Client
	commonDir string
	// untrusted is set from the turn of the first sandboxed session on.
	untrusted bool
}

// newMergeQueue finds all wrong usage, before any session is merged.
func (c *Client) newMergeQueue(ctx context.Context, options MergeOptions) (*mergeQueue, error) {
	if err := checkMergeIDs(options.VibeIDs); err != nil {
		return nil, err
	}
	repo, err := c.repository()
	if err != nil {
		return nil, err
	}
	q := &mergeQueue{MergeOptions: options.withDefaults(), client: c, commonDir: repo.Layout.CommonDir()}
	var trusted, sandboxed []string
	for _, id := range q.VibeIDs {
		if s, err := c.Session(ctx, id); err != nil {
			return nil, err
		} else if s.Sandbox != nil {
			sandboxed = append(sandboxed, id)
		} else {
			trusted = append(trusted, id)
		}
	}
	if q.Into, err = repo.branchOrCurrent(ctx, q.Into); err != nil {
		return nil, err
	}
	if _, err := q.findTarget(ctx); err != nil {
		return nil, err
	}
	var teardown string
	if !q.NoHooks {
		hooks, err := c.HookCommands(ctx)
		if err != nil {
			return nil, err
		}
		q.Check, teardown = cmp.Or(q.Check, hooks.Check), hooks.Teardown
	}
	if safe := slices.Concat(trusted, sandboxed); q.Check+teardown != "" && !slices.Equal(safe, q.VibeIDs) {
		q.VibeIDs = safe
		c.warn("the sandboxed sessions go last, so that no other session's check or teardown runs what they wrote")
	}
	return q, nil
}

func checkMergeIDs(ids []string) error {
	if len(ids) == 0 {
		return refusal.Usagef("name a session to merge; `vibe ls` lists them")
	}
	for i, id := range ids {
		if err := layout.ValidateID(id); err != nil {
			return err
		} else if slices.Contains(ids[:i], id) {
			return refusal.Usagef("%s is named twice; name each session once", id)
		}
	}
	return nil
}

func (o MergeOptions) withDefaults() MergeOptions {
	o.Output = cmp.Or(o.Output, io.Discard)
	if o.OnCheck == nil {
		o.OnCheck = func(string, string) {}
	}
	if o.OnMerged == nil {
		o.OnMerged = func(ipc.MergedSession) {}
	}
	if o.OnFailed == nil {
		o.OnFailed = func(ipc.FailedMerge) {}
	}
	return o
}

func (q *mergeQueue) findTarget(ctx context.Context) (ipc.FoundBranch, error) {
	return call(ctx, q.client, "Looking for "+q.Into, ipc.FindBranch{Name: q.Into})
}

// branchOrCurrent returns the short name of a branch. The default is that of the checkout, and from a mount the main one's.
func (r Repository) branchOrCurrent(ctx context.Context, name string) (_ string, err error) {
	if name == "" {
		gitDir := r.Layout.CommonDir()
		if r.inCheckout() {
			gitDir = r.Location.GitDir
		}
		if name, err = gitcmd.New(ctx, gitDir, "symbolic-ref", "--quiet", "HEAD").Text(); gitcmd.ExitCode(err) == 1 {
			return "", refusal.Usagef("your checkout is on no branch; switch to one, or name one with --into BRANCH")
		} else if err != nil {
			return "", fmt.Errorf("find the checkout's branch: %w", err)
		}
	}
	return strings.TrimPrefix(name, "refs/heads/"), nil
}
