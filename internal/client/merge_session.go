package client

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"vibefs/internal/advice"
	"vibefs/internal/client/fastforward"
	"vibefs/internal/durable"
	"vibefs/internal/english"
	"vibefs/internal/ipc"
)

// maxMergeTries bounds the checks of one session, for a branch that keeps moving.
const maxMergeTries = 3

// A mergeTurn is one session's part of a queue.
type mergeTurn struct {
	*mergeQueue
	session ipc.Session
	begun   ipc.MergeBegun
	// occupied is set if the program that asked for the merge, such as a shell, is in the session.
	occupied bool
	warnings []string
}

func (q *mergeQueue) merge(ctx context.Context, id string) (ipc.MergedSession, *ipc.FailedMerge) {
	t := &mergeTurn{mergeQueue: q}
	release, err := t.enter(ctx, id)
	if err == nil {
		err = t.landOrPutBack(ctx)
	}
	if err != nil {
		release()
		if ctx.Err() != nil {
			err = errors.New("the merge was interrupted")
		}
		return ipc.MergedSession{}, &ipc.FailedMerge{VibeID: id, Reason: err.Error(), Conflicts: t.begun.Conflicts, Warnings: t.warnings}
	}
	merged := ipc.MergedSession{VibeID: id, Commit: t.begun.Commit, Commits: t.begun.Commits}
	closed, err := t.finish(ctx)
	if err != nil {
		t.warnings = append(t.warnings, fmt.Sprintf("%s is merged, but stays open: %v", id, err))
	}
	if merged.Closed = closed != nil; merged.Closed {
		merged.Abandoned, t.warnings = closed.Abandoned, append(t.warnings, closed.Warnings...)
	} else {
		release()
	}
	merged.Warnings = slices.Concat(t.begun.Warnings, t.warnings)
	return merged, nil
}

// enter refuses a session that is in use, and mounts one that the check needs mounted, until release is called.
func (t *mergeTurn) enter(ctx context.Context, id string) (release func(), err error) {
	c, release := t.client, func() {}
	if t.session, err = c.Session(ctx, id); err != nil {
		return release, err
	}
	t.untrusted = t.untrusted || t.session.Sandbox != nil
	if err := t.refuseRunning(ctx); err != nil || t.session.Mounted() || t.Check == "" {
		return release, err
	}
	if t.session, err = c.Mount(ctx, ipc.Mount{VibeID: id, MountOptions: ipc.MountOptions{Transport: ipc.TransportAuto}}); err != nil {
		return release, fmt.Errorf("cannot mount it for the check: %w", err)
	}
	return func() {
		if _, _, err := c.Unmount(context.WithoutCancel(ctx), ipc.Unmount{VibeID: id}); err != nil {
			t.warnings = append(t.warnings, fmt.Sprintf("%s was mounted for the check, and stays so: %v", id, err))
		}
	}, nil
}

func (t *mergeTurn) refuseRunning(ctx context.Context) error {
	processes, err := t.client.Processes(ctx, t.session.VibeID)
	var others []string
	for _, p := range processes {
		if p.Caller || readsOurOutput(p.PID) {
			t.occupied = true
		} else {
			others = append(others, fmt.Sprintf("%s (pid %d)", p.Name, p.PID))
		}
	}
	if err != nil || len(others) == 0 || t.IgnoreRunning {
		return err
	}
	return fmt.Errorf("it is in use by %s; let that finish or end it, or pass --ignore-running", english.List(others))
}

// readsOurOutput reports whether a process comes next in this one's pipeline, where /proc can tell.
func readsOurOutput(pid int) bool {
	out, err := os.Stdout.Stat()
	if err != nil || out.Mode()&fs.ModeNamedPipe == 0 {
		return false
	}
	in, err := os.Stat(fmt.Sprintf("/proc/%d/fd/0", pid))
	return err == nil && os.SameFile(in, out)
}

// landOrPutBack starts again if the branch moves meanwhile, since what was checked is then not what it would get.
func (t *mergeTurn) landOrPutBack(ctx context.Context) error {
	id := t.session.VibeID
	for try := 1; ; try++ {
		err := t.land(ctx)
		if err == nil {
			return nil
		}
		aborted, abortErr := t.client.abortMerge(context.WithoutCancel(ctx), id)
		t.warnings = append(t.warnings, aborted.Warnings...)
		if abortErr != nil {
			t.warnings = append(t.warnings, fmt.Sprintf("%s was not put back, and has all of its work in commits on top of %s: %v", id, t.Into, abortErr))
		}
		switch {
		case !errors.Is(err, fastforward.ErrMoved):
			return err
		case try == maxMergeTries || abortErr != nil || ctx.Err() != nil:
			return fmt.Errorf("%s moved during the check, which has run %s; merge it again", t.Into, english.Count(try, "time"))
		}
		t.client.warn(fmt.Sprintf("%s has moved, so %s starts again on top of it", t.Into, id))
	}
}

func (t *mergeTurn) land(ctx context.Context) (err error) {
	c, id := t.client, t.session.VibeID
	// The daemon finishes a request whatever becomes of ctx, so an abort must not be sent before the answer.
	uncancellable := context.WithoutCancel(ctx)
	request := ipc.BeginMerge{VibeID: id, Into: t.Into, Squash: t.Squash, Message: ipc.Path(t.Message), Env: committerEnvironment()}
	switch t.begun, err = callChanging(uncancellable, c, id, "Rebasing "+id, request); {
	case err != nil:
		return err
	case len(t.begun.Conflicts) > 0:
		return t.conflictError()
	case t.begun.Commits == 0:
		return nil
	}
	if err := t.check(ctx); err != nil {
		return err
	}
	confirmed, err := againIfDisconnected(func() (ipc.MergeConfirmed, error) {
		return callFlushed(ctx, c, id, "Looking for changes", ipc.ConfirmMerge{VibeID: id, Commit: t.begun.Commit})
	})
	if err != nil {
		return err
	}
	t.begun.Warnings = append(t.begun.Warnings, confirmed.Warnings...)
	move, err := t.move(ctx)
	if err != nil {
		return err
	}
	return durable.Do("merge.fast-forward", func() error { return move.Run(uncancellable, "vibe merge "+id, t.Output) })
}

func (t *mergeTurn) conflictError() error {
	paths := make([]string, len(t.begun.Conflicts))
	for i, conflict := range t.begun.Conflicts {
		// No file of the session has markers or a copy, since it is unchanged.
		t.begun.Conflicts[i], paths[i] = ipc.Conflict{Path: conflict.Path, Kind: conflict.Kind}, string(conflict.Path)
	}
	return fmt.Errorf("it conflicts with %s in %s; run `%s`, resolve that, and merge it again",
		t.Into, english.QuotedList(slices.Compact(paths)), advice.Command("rebase --onto "+advice.ShellWord(t.Into), t.session.VibeID))
}

// check first sees that the branch could move, so that no long check is wasted.
func (t *mergeTurn) check(ctx context.Context) error {
	if t.Check == "" {
		return nil
	}
	repo, err := t.client.repository()
	if err != nil {
		return err
	}
	move, err := t.move(ctx)
	if err == nil {
		err = move.Check(ctx)
	}
	if err != nil {
		return err
	}
	t.OnCheck(t.session.VibeID, t.Check)
	if err := t.client.RunShell(ctx, t.session, t.Check, t.Output, "VIBE_INTO="+t.Into, mergingVariable+"="+repo.Layout.MergeLock()); err != nil {
		return fmt.Errorf("the check failed on top of %s: %w", t.Into, err)
	}
	return nil
}

// move asks anew where the branch is checked out, which may change during a check.
func (t *mergeTurn) move(ctx context.Context) (fastforward.Move, error) {
	target, err := t.findTarget(ctx)
	return fastforward.Move{
		CommonDir: t.commonDir, Branch: t.Into, Checkout: t.client.Reach(target.Checkout),
		From: t.begun.Onto, To: t.begun.Commit, Untrusted: t.untrusted,
	}, err
}

// finish is what follows once the branch has the work. It returns nil for a session that stays.
func (t *mergeTurn) finish(ctx context.Context) (*ipc.Closed, error) {
	c, id := t.client, t.session.VibeID
	ended, err := againIfDisconnected(func() (ipc.MergeEnded, error) {
		return callFlushed(context.WithoutCancel(ctx), c, id, "Promoting "+id, ipc.EndMerge{VibeID: id})
	})
	t.warnings = append(t.warnings, ended.Warnings...)
	switch {
	case err != nil || t.Keep:
		return nil, err
	case len(ended.Edited) > 0:
		paths := make([]string, len(ended.Edited))
		for i, path := range ended.Edited {
			paths[i] = string(path)
		}
		return nil, fmt.Errorf("it has new files that are not ignored, and that were not merged: %s; if the check made them, ignore them, and run `%s`",
			english.QuotedList(paths), advice.Command("close --force", id))
	case t.occupied:
		return nil, errors.New("you are in it; leave it, and run `vibe close --merged`")
	case ctx.Err() != nil:
		return nil, errors.New("the merge was interrupted; `vibe close --merged` does the rest")
	}
	closed, err := c.CloseSession(ctx, ipc.Close{VibeID: id, MergedInto: t.Into}, HookOptions{Skip: t.NoHooks, Output: t.Output})
	if err != nil {
		return nil, err
	}
	return &closed, nil
}
