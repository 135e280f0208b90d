package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"vibefs/internal/advice"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitcmd"
	"vibefs/internal/ipc"
	"vibefs/internal/layout"
	"vibefs/internal/mount/kernel"
	"vibefs/internal/refusal"
)

// worktreeBranchPrefix begins the branch of a session, as it does that of Claude Code's own worktrees.
const worktreeBranchPrefix = "worktree-"

// OpenWorktree readies the session id for a program that takes its path for a worktree, and so
// works there directly, with no view or sandbox. It makes a session that is new, and runs its hooks.
// The session's Warnings are for the user, also if there is an error.
func (c *Client) OpenWorktree(ctx context.Context, id string, hooks HookOptions) (ipc.Session, error) {
	repo, err := c.repository()
	if err != nil {
		return ipc.Session{}, err
	}
	unlock, err := c.lockRun(ctx, repo, id)
	if err != nil {
		return ipc.Session{}, err
	}
	defer unlock()
	if slices.Contains(repo.Layout.SessionIDs(), id) {
		return c.reopenWorktree(ctx, id)
	}
	s, err := c.spawnWorktree(ctx, id, repo)
	if err != nil {
		return s, err
	}
	warnings := s.Warnings
	if s, err = c.mountWritable(ctx, s); err != nil {
		_, closeErr := c.CloseSession(ctx, ipc.Close{VibeID: id}, HookOptions{Skip: true})
		return s, errors.Join(err, closeErr)
	}
	s.Warnings, err = c.RunSetup(ctx, s, "", hooks)
	s.Warnings = append(warnings, s.Warnings...)
	return s, err
}

func (c *Client) reopenWorktree(ctx context.Context, id string) (ipc.Session, error) {
	s, err := c.Session(ctx, id)
	switch {
	case err != nil:
		return s, err
	case s.Sandbox != nil:
		return s, refusal.Errorf("%s is sandboxed, and its files must not be run unconfined; use `%s`, or choose another name", id, advice.Command("run", id))
	}
	return c.mountWritable(ctx, s)
}

// spawnWorktree goes on with the work that a closed session of the id has left, if that is not merged.
func (c *Client) spawnWorktree(ctx context.Context, id string, repo Repository) (ipc.Session, error) {
	request := ipc.Spawn{VibeID: id, Branch: worktreeBranchPrefix + id}
	s, err := c.Spawn(ctx, request)
	if err != nil { // The ref refuses any other start, even when its branch has been deleted.
		if _, noRef := c.resolveInCheckout(ctx, layout.Ref(id)); noRef != nil {
			return s, err
		}
		request.From = layout.Ref(id)
		s, err = c.Spawn(ctx, request)
	}
	if err != nil || s.MadeBranch && request.From == "" {
		return s, err
	}
	head, err := c.resolveInCheckout(ctx, "HEAD")
	if err != nil || head == s.Base {
		return s, err
	}
	if gitcmd.New(ctx, repo.Layout.CommonDir(), "merge-base", "--is-ancestor", s.Base, head).Run() != nil {
		s.Warnings = append(s.Warnings, fmt.Sprintf("%s starts from the work that was left at %s", id, cmp.Or(request.From, s.Branch)))
		return s, nil
	}
	// The old work is merged, and would only bring back the files of its time.
	rebased, err := c.Rebase(ctx, ipc.Rebase{VibeID: id, Onto: head})
	s.Base = rebased.Base
	return s, err
}

// mountWritable mounts a session so that this process can write at its mount point, whatever vibe.mount says.
func (c *Client) mountWritable(ctx context.Context, s ipc.Session) (_ ipc.Session, err error) {
	if CanWrite(s) {
		return s, nil
	}
	if s.View {
		if _, _, err := c.Unmount(ctx, ipc.Unmount{VibeID: s.VibeID}); err != nil {
			return s, fmt.Errorf("%s can be written only in its private view, and cannot be mounted otherwise: %w", s.VibeID, err)
		}
	}
	if s, err = c.MountedSession(ctx, s.VibeID); err == nil && !CanWrite(s) {
		err = fmt.Errorf("%s is mounted, but does not show in the private view or container that this command runs in; start the agent outside it", s.VibeID)
	}
	return s, err
}

// CanWrite reports whether this process has a session at its mount point, and can write it there.
func CanWrite(s ipc.Session) bool {
	point := string(s.MountPoint)
	return s.Mounted() && !s.View && kernel.Lookup(string(s.Transport)).Mounted(point) && unix.Access(point, unix.W_OK) == nil
}

// SessionAt returns the id of the session whose mount point is path itself, or "" if there is none.
// It starts no daemon in a repository that has no sessions.
func (c *Client) SessionAt(ctx context.Context, path string) (id string, err error) {
	if repo, err := c.repository(); err != nil || len(repo.Layout.SessionIDs()) == 0 {
		return "", nil //nolint:nilerr // Outside a repository there is no session.
	}
	list, err := c.ListSessions(ctx, ipc.ListSessions{All: true})
	if err != nil {
		return "", err
	}
	if path, err = realPathAllowMissing(path); err != nil {
		return "", err
	}
	for _, s := range list.Sessions {
		if fsutil.ResolveParent(string(s.MountPoint)) == path {
			return s.VibeID, nil
		}
	}
	return "", nil
}

// PromoteAndClose closes a session and loses none of its work. If only the close fails, the first
// result is good, and the error says where the work is.
func (c *Client) PromoteAndClose(ctx context.Context, id string, hooks HookOptions) (ipc.Promoted, ipc.Closed, error) {
	promoted, err := c.Promote(ctx, ipc.Promote{VibeID: id})
	if err != nil {
		return promoted, ipc.Closed{}, fmt.Errorf("%s stays, since it cannot be promoted: %w", id, err)
	}
	closed, err := c.CloseSession(ctx, ipc.Close{VibeID: id}, hooks)
	if err != nil && promoted.Commit != "" {
		err = fmt.Errorf("%s is promoted to %s, and stays: %w", id, promoted.Ref, err)
	}
	return promoted, closed, err
}
