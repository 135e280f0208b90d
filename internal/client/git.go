package client

import (
	"cmp"
	"context"
	"io"

	"vibefs/internal/ipc"
)

// Changes says what a promote of a session would do.
func (c *Client) Changes(ctx context.Context, request ipc.GetChanges) (ipc.Changes, error) {
	return callFlushed(ctx, c, request.VibeID, "Looking for changes", request)
}

// Diff flushes the session, and returns a function that writes the patch to out.
// They are two steps so that a front end can report a missing session or a dead
// mount before it starts a pager. See [Client.PathsInSession] for the paths.
func (c *Client) Diff(ctx context.Context, request ipc.Diff) (writeTo func(out io.Writer) error, err error) {
	s, err := c.flushSession(ctx, request.VibeID)
	if err != nil {
		return nil, err
	}
	return func(out io.Writer) error {
		defer c.notifyWatchers(s, nil)
		return stream(ctx, c, request, func(piece ipc.DiffText) error {
			_, err := io.WriteString(out, string(piece.Text))
			return err
		})
	}, nil
}

// Promote commits a session's work to its ref. Unless the request has an Env, the
// commit is made with the identity and keys of this process's environment.
func (c *Client) Promote(ctx context.Context, request ipc.Promote) (ipc.Promoted, error) {
	if request.Env == nil {
		request.Env = committerEnvironment()
	}
	return callFlushed(ctx, c, request.VibeID, "Promoting", request)
}

// Rebase moves a session to another base. It sets the request's GitDir to that of
// the client's worktree.
func (c *Client) Rebase(ctx context.Context, request ipc.Rebase) (ipc.Rebased, error) {
	repo, err := c.repository()
	if err != nil {
		return ipc.Rebased{}, err
	}
	if repo.inCheckout() {
		request.GitDir = ipc.Path(repo.Location.GitDir)
	}
	return callChanging(ctx, c, request.VibeID, "Rebasing", request)
}

// Resolve accepts conflicted files as they are. See [Client.PathsInSession] for the paths.
func (c *Client) Resolve(ctx context.Context, request ipc.Resolve) (ipc.Resolved, error) {
	return call(ctx, c, "Resolving", request)
}

// FindCollisions tries to merge each session with every other, and with a revision
// of the client's worktree.
func (c *Client) FindCollisions(ctx context.Context, request ipc.FindCollisions) (reply ipc.Collisions, err error) {
	if request.Against, err = c.repositoryRevision(ctx, request.Against); err != nil {
		return reply, err
	}
	return callAllFlushed(ctx, c, "Trying merges", request)
}

// repositoryRevision prepares a revision for the daemon, which knows only the
// main worktree: HEAD or FETCH_HEAD may mean those of a linked one. In a mount,
// a revision is still the repository's, and not the session's.
func (c *Client) repositoryRevision(ctx context.Context, revision string) (string, error) {
	repo, err := c.repository()
	if err != nil || !repo.inCheckout() || repo.Location.GitDir == repo.Location.CommonDir {
		return revision, err
	}
	commit, err := repo.Location.ResolveCommit(ctx, cmp.Or(revision, "HEAD"))
	return commit.String(), err
}
