package daemon

import (
	"cmp"
	"context"

	"vibefs/internal/gitstate"
	"vibefs/internal/gitstate/branch"
	"vibefs/internal/ipc"
	"vibefs/internal/refusal"
)

func (d *daemon) mergeRoutes() []ipc.Route {
	return []ipc.Route{
		ipc.Handle(d.findBranch), ipc.Handle(d.beginMerge), ipc.Handle(d.confirmMerge), ipc.Handle(d.endMerge),
		ipc.Handle(d.abortMerge), ipc.Handle(d.findMerged),
	}
}

func (d *daemon) findBranch(ctx context.Context, q ipc.FindBranch) (reply ipc.FoundBranch, err error) {
	if err := branch.CheckName(q.Name); err != nil {
		return reply, err
	}
	ref := branch.Prefix + q.Name
	refs, err := branch.List(ctx, d.sessions.Repo(), ref)
	switch {
	case err != nil:
		return reply, err
	case refs.Symbolic[ref] != "":
		return reply, refusal.Usagef("the branch %s is only another name for %s; use that", q.Name, branch.Short(refs.Symbolic[ref]))
	case refs.Direct[ref].IsZero():
		return reply, refusal.Usagef("the repository has no branch %s; `git branch` lists them, and `git branch NAME START` makes one", q.Name)
	}
	places, err := branch.CheckedOut(ctx, d.sessions.Repo())
	return ipc.FoundBranch{Commit: refs.Direct[ref].String(), Checkout: ipc.Path(places[ref])}, err
}

func (d *daemon) beginMerge(ctx context.Context, q ipc.BeginMerge) (ipc.MergeBegun, error) {
	if err := branch.CheckName(q.Into); err != nil {
		return ipc.MergeBegun{}, err
	}
	defer d.sessions.LockShared(q.VibeID)()
	p, err := d.sessions.BeginMerge(ctx, q.VibeID, gitstate.MergeOptions{Into: branch.Prefix + q.Into, Squash: q.Squash, Message: string(q.Message), Env: q.Env})
	switch {
	case err != nil:
		return ipc.MergeBegun{}, err
	case len(p.Conflicts) > 0:
		return ipc.MergeBegun{Conflicts: wireConflicts(p.Conflicts)}, nil
	}
	return ipc.MergeBegun{Onto: p.Checkout.Onto.String(), Commit: p.Commit.String(), Commits: p.Commits, Warnings: p.Warnings}, nil
}

func (d *daemon) confirmMerge(ctx context.Context, q ipc.ConfirmMerge) (ipc.MergeConfirmed, error) {
	defer d.sessions.LockShared(q.VibeID)()
	warnings, err := d.sessions.ConfirmMerge(ctx, q.VibeID, q.Commit)
	return ipc.MergeConfirmed{Warnings: warnings}, err
}

func (d *daemon) endMerge(ctx context.Context, q ipc.EndMerge) (ipc.MergeEnded, error) {
	defer d.sessions.LockShared(q.VibeID)()
	edited, warnings, err := d.sessions.EndMerge(ctx, q.VibeID)
	return ipc.MergeEnded{Edited: wirePaths(edited), Warnings: warnings}, err
}

func (d *daemon) abortMerge(ctx context.Context, q ipc.AbortMerge) (ipc.MergeAborted, error) {
	defer d.sessions.LockShared(q.VibeID)()
	begun, warnings, err := d.sessions.AbortMerge(ctx, q.VibeID)
	return ipc.MergeAborted{VibeID: q.VibeID, Aborted: begun, Warnings: warnings}, err
}

func (d *daemon) findMerged(ctx context.Context, q ipc.FindMerged) (ipc.FoundMerged, error) {
	commit, err := d.sessions.Repo().ResolveCommit(ctx, cmp.Or(q.Into, "HEAD"))
	if err != nil {
		return ipc.FoundMerged{}, err
	}
	ids, warnings := d.sessions.MergedInto(ctx, commit)
	return ipc.FoundMerged{VibeIDs: append([]string{}, ids...), Warnings: warnings}, nil
}
