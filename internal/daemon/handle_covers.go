package daemon

import (
	"context"
	"errors"
	"fmt"

	"vibefs/internal/ipc"
	"vibefs/internal/lifecycle"
)

func (d *daemon) coverRoutes() []ipc.Route {
	return []ipc.Route{ipc.Handle(d.putInPlace), ipc.Handle(d.prepareCovers)}
}

func (d *daemon) putInPlace(ctx context.Context, q ipc.PutInPlace) (ipc.Session, error) {
	if err := d.mounts.CheckOutside(string(q.WorkTree)); err != nil {
		return ipc.Session{}, fmt.Errorf("cannot put %s in place of this work tree: %w", q.VibeID, err)
	}
	defer d.sessions.LockService(q.VibeID)()
	if err := d.sessions.PutInPlace(ctx, q.VibeID, string(q.WorkTree)); err != nil {
		return ipc.Session{}, err
	}
	record, err := d.sessions.Record(q.VibeID)
	return d.describe(record), err
}

func (d *daemon) prepareCovers(ctx context.Context, q ipc.PrepareCovers) (ipc.Session, error) {
	defer d.sessions.LockService(q.VibeID)()
	record, err := d.sessions.Record(q.VibeID)
	if err != nil {
		return ipc.Session{}, err
	}
	made := d.mounts.KeepCovered(d.sessions.Covers(record))
	return d.describe(record), errors.Join(d.sessions.NoteMade(q.VibeID, made), d.sessions.MendInPlace(ctx, q.VibeID))
}

// addCovers says where else than at its mount point a session's views show it.
func (d *daemon) addCovers(s *ipc.Session, record lifecycle.Record) {
	if covers := d.sessions.Covers(record); len(covers) > 0 {
		s.Covers = wirePaths(covers)
	}
	if second := d.sessions.SecondPath(record); second.Checkout != "" {
		s.InPlace, s.SecondPath = true, ipc.Path(second.Real())
	}
}

// releaseCovers is for a session that has been deleted.
func (d *daemon) releaseCovers(record lifecycle.Record) {
	var made []string
	for _, point := range record.Ancestors {
		if point.Made {
			made = append(made, point.Path)
		}
	}
	d.mounts.ReleaseCovered(made)
}
