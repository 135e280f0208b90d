package daemon

import (
	"context"
	"errors"
	"fmt"
	"syscall"

	"vibefs/internal/ipc"
	"vibefs/internal/lifecycle/check"
	"vibefs/internal/session"
)

func (d *daemon) maintenanceRoutes() []ipc.Route {
	return []ipc.Route{ipc.Handle(d.scan), ipc.Handle(d.check), ipc.Handle(d.flushMetastore), ipc.Handle(d.collect), ipc.Handle(d.purge)}
}

func (d *daemon) scan(ctx context.Context, q ipc.Scan) (ipc.Scanned, error) {
	s, release, err := d.sessions.Use(ctx, q.VibeID)
	if err != nil {
		return ipc.Scanned{}, err
	}
	defer release()
	depth := session.Hashing
	if q.Deep {
		depth = session.Deep
	}
	report, err := s.Files.Scan(depth)
	reply := ipc.Scanned{
		VibeID: q.VibeID, Hashed: report.Hashed, Skipped: report.Skipped, Moved: []ipc.Move{},
		Added: wirePaths(report.Added), Modified: wirePaths(report.Modified), Removed: wirePaths(report.Deleted),
	}
	for _, move := range report.Moved {
		reply.Moved = append(reply.Moved, ipc.Move{From: ipc.Path(move.From), To: ipc.Path(move.To)})
	}
	return reply, err
}

func (d *daemon) check(ctx context.Context, q ipc.Check) (ipc.Checked, error) {
	// The flush also creates the metastore, if a full disk has kept it from being made.
	flushErr := d.sessions.FlushMetastore()
	report := d.sessions.Check(ctx, check.Options{Deep: q.Deep, Repair: q.Repair})
	if report.NeedsReopen && errors.Is(flushErr, syscall.ENOSPC) {
		return ipc.Checked{}, fmt.Errorf("the metastore cannot be rebuilt: %w; free some space, as `vibe close` does, and check again", syscall.ENOSPC)
	}
	return ipc.Checked{
		Problems: listProblems(report.Problems), Repaired: listProblems(report.Repaired),
		Sessions: report.Sessions, NeedsRestart: report.NeedsReopen,
	}, nil
}

func listProblems(found []check.Problem) []ipc.Problem {
	problems := make([]ipc.Problem, len(found))
	for i, p := range found {
		problems[i] = ipc.Problem{VibeID: p.Session, Message: ipc.Path(p.Detail)}
	}
	return problems
}

func (d *daemon) flushMetastore(context.Context, ipc.FlushMetastore) (ipc.MetastoreFlushed, error) {
	return ipc.MetastoreFlushed{}, d.sessions.FlushMetastore()
}

func (d *daemon) collect(ctx context.Context, q ipc.Collect) (ipc.Collected, error) {
	c := d.sessions.GC(ctx, q.DryRun)
	reply := ipc.Collected{
		DryRun: q.DryRun, FreedBytes: c.Store.FreedBytes + c.GitBytes + c.LeftoverBytes, FreedObjects: c.Store.FreedObjects,
		StoredBytes: c.Store.StoredBytes, LogicalBytes: c.Store.LogicalBytes, Ratio: 1,
		AsideBytes: c.QuarantinedBytes, Warnings: c.Warnings,
	}
	if reply.StoredBytes > 0 {
		reply.Ratio = float64(reply.LogicalBytes) / float64(reply.StoredBytes)
	}
	return reply, nil
}
