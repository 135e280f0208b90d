package daemon

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitstate"
	"vibefs/internal/ipc"
	"vibefs/internal/refusal"
)

func (d *daemon) gitRoutes() []ipc.Route {
	return []ipc.Route{
		ipc.Handle(d.getChanges), ipc.HandleStream(d.diff), ipc.Handle(d.promote), ipc.Handle(d.monitor),
		ipc.Handle(d.rebase), ipc.Handle(d.resolve), ipc.Handle(d.findCollisions),
		ipc.Handle(d.getLog), ipc.Handle(d.getProcesses),
	}
}

func (d *daemon) getChanges(ctx context.Context, q ipc.GetChanges) (ipc.Changes, error) {
	s, release, err := d.sessions.Use(ctx, q.VibeID)
	if err != nil {
		return ipc.Changes{}, err
	}
	defer release()
	status, err := s.Git.Status(ctx)
	if err != nil {
		return ipc.Changes{}, err
	}
	reply := ipc.Changes{
		VibeID: s.ID, Base: status.Base.String(), Head: status.Head.String(), Commits: status.Commits, OwnCommits: status.OwnCommits,
		Changes: make([]ipc.Change, len(status.Changes)), Conflicts: wireConflicts(status.Conflicts),
		Pushes: []ipc.PendingPush{}, Warnings: append(status.Warnings, d.sessions.Loose(s).Warnings()...),
	}
	if record, err := d.sessions.Record(s.ID); err == nil {
		reply.Sandbox = describeSandbox(record.Sandbox)
	}
	for i, change := range status.Changes {
		reply.Changes[i] = ipc.Change{Path: ipc.Path(change.Path), Status: string(change.Status)}
	}
	for _, failure := range d.sessions.Unfinished(s.ID) {
		reply.Unfinished = append(reply.Unfinished, ipc.UnfinishedOperation{Kind: failure.Kind, Error: failure.Cause.Error(), Remedy: "vibe check --repair"})
	}
	for _, push := range d.sessions.Pushes(s.ID) {
		reply.Pushes = append(reply.Pushes, ipc.PendingPush{
			Remote: push.Remote, Commit: push.Commit.String(), Attempts: push.Attempts, LastError: push.LastError, NextTry: push.NextTry,
		})
	}
	return reply, nil
}

func (d *daemon) diff(ctx context.Context, q ipc.Diff, send func(ipc.DiffText) error) error {
	// A pager may keep the request open for ever.
	s, ctx, done, err := d.sessions.Follow(ctx, q.VibeID)
	if err != nil {
		return err
	}
	defer done()
	options := gitstate.DiffOptions{FromBase: q.FromBase, OwnWork: q.OwnWork, Stat: q.Stat, Paths: plainPaths(q.Paths), Store: d.sessions.Store()}
	for _, side := range []struct {
		snapshot string
		opened   **gitstate.Snapshot
	}{{q.From, &options.From}, {q.To, &options.To}} {
		if side.snapshot == "" {
			continue
		}
		opened, release, err := d.sessions.OpenSnapshot(s.ID, side.snapshot)
		if err != nil {
			return err
		}
		defer release()
		*side.opened = &opened
	}
	return s.Git.Diff(ctx, diffSender(send), options)
}

type diffSender func(ipc.DiffText) error

func (send diffSender) Write(text []byte) (int, error) {
	return len(text), send(ipc.DiffText{Text: ipc.Path(text)})
}

func (d *daemon) promote(ctx context.Context, q ipc.Promote) (ipc.Promoted, error) {
	_, release, err := d.sessions.Use(ctx, q.VibeID)
	if err != nil {
		return ipc.Promoted{}, err
	}
	defer release()
	options := gitstate.PromoteOptions{Message: string(q.Message), Force: q.Force, RecurseSubmodules: q.RecurseSubmodules, Branches: q.Branches, Env: q.Env}
	p, err := d.sessions.Promote(ctx, q.VibeID, options, q.Push)
	if p == nil {
		return ipc.Promoted{}, err
	}
	reply := ipc.Promoted{VibeID: q.VibeID, Ref: p.Ref, Commit: p.Commit.String(), Moved: p.Moves(), Files: p.Changes, Warnings: p.Warnings}
	for _, m := range p.Submodules {
		if len(m.Tips) > 0 {
			reply.Submodules = append(reply.Submodules, ipc.PromotedSubmodule{Path: ipc.Path(m.Path()), Commit: m.Tips[0].String(), Files: m.Changes})
		}
	}
	if err != nil {
		reply.PushError = ipc.ErrorOf(err)
	} else if ref, commit := p.ToPush(); q.Push != "" && !commit.IsZero() {
		reply.Pushed, reply.PushedRef = q.Push, ref
	}
	addBranches(&reply, p.BranchPlan)
	return reply, nil
}

func addBranches(reply *ipc.Promoted, p gitstate.BranchPlan) {
	reply.Branch, reply.Unpublished = p.Branch, wirePaths(p.Unpublished)
	for _, publication := range p.Publications {
		reply.Published = append(reply.Published, ipc.PublishedRef{Ref: publication.Ref, Commit: publication.New.String()})
	}
	if len(p.Refused) > 0 {
		reply.PublishError = ipc.ErrorOf(refusal.Errorf("the promote is done, but these stay in the session alone; rename them there to publish them:\n  %s",
			strings.Join(p.Refused, "\n  ")))
	}
}

func (d *daemon) monitor(ctx context.Context, q ipc.Monitor) (ipc.Monitored, error) {
	s, release, err := d.sessions.Use(ctx, q.VibeID)
	if err != nil {
		return ipc.Monitored{}, err
	}
	defer release()
	paths, token, err := s.Git.ChangedSince(q.Token)
	return ipc.Monitored{Token: token, Paths: wirePaths(paths)}, err
}

func (d *daemon) rebase(ctx context.Context, q ipc.Rebase) (ipc.Rebased, error) {
	_, release, err := d.sessions.Use(ctx, q.VibeID)
	if err != nil {
		return ipc.Rebased{}, err
	}
	defer release()
	r, err := d.sessions.Rebase(ctx, q.VibeID, q.Onto, string(q.GitDir))
	if err != nil {
		return ipc.Rebased{}, err
	}
	return ipc.Rebased{
		VibeID: q.VibeID, OldBase: r.From.String(), Base: r.Onto.String(), Commits: r.Commits, Files: r.Files,
		Conflicts: wireConflicts(r.Conflicts()), Warnings: r.Warnings,
	}, nil
}

func (d *daemon) resolve(ctx context.Context, q ipc.Resolve) (ipc.Resolved, error) {
	s, release, err := d.sessions.Use(ctx, q.VibeID)
	if err != nil {
		return ipc.Resolved{}, err
	}
	defer release()
	resolved, err := s.Git.Resolve(plainPaths(q.Paths))
	return ipc.Resolved{VibeID: s.ID, Resolved: wireConflicts(resolved)}, err
}

func (d *daemon) findCollisions(ctx context.Context, q ipc.FindCollisions) (ipc.Collisions, error) {
	against, err := d.sessions.Repo().ResolveCommit(ctx, cmp.Or(q.Against, "HEAD"))
	if err != nil && !errors.Is(err, gitcmd.ErrNoCommits) {
		return ipc.Collisions{}, err
	}
	reply := ipc.Collisions{Conflicts: []ipc.Collision{}, Overlaps: []ipc.Collision{}}
	collisions, warnings, err := d.sessions.Collisions(ctx, against)
	for _, c := range collisions {
		list := &reply.Overlaps
		if c.IsConflict() {
			list = &reply.Conflicts
		}
		*list = append(*list, ipc.Collision{VibeID: c.Session, With: c.With, Path: ipc.Path(c.Path), Kind: string(c.Kind)})
	}
	reply.Warnings = warnings
	return reply, err
}

func wireConflicts(conflicts []gitstate.Conflict) []ipc.Conflict {
	wire := make([]ipc.Conflict, len(conflicts))
	for i, c := range conflicts {
		wire[i] = ipc.Conflict{Path: ipc.Path(c.Path), Kind: string(c.Kind), Markers: c.Markers, OtherPath: ipc.Path(c.Other)}
	}
	return wire
}
