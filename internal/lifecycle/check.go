package lifecycle

import (
	"context"
	"errors"
	"time"

	"vibefs/internal/lifecycle/check"
	"vibefs/internal/lifecycle/queue"
	"vibefs/internal/session"
	"vibefs/internal/statedir"
	"vibefs/internal/store"
)

// Check verifies all stored state, while sessions go on working.
func (m *Manager) Check(ctx context.Context, options check.Options) check.Report {
	view := checkView{m}
	return check.Run(ctx, view.state(), view, options)
}

// GC frees what no session needs, while sessions go on working.
func (m *Manager) GC(ctx context.Context, dryRun bool) check.Collection {
	view := checkView{m}
	return check.Collect(ctx, view.state(), view, dryRun)
}

// A checkView is a Manager as package check sees it: it is the [check.Sessions],
// the [check.Repairer] and the [check.Roots].
type checkView struct{ m *Manager }

func (v checkView) state() check.State {
	m := v.m
	return check.State{Layout: m.layout, Repo: m.repo, Store: m.store, Metastore: m.metastore, Queue: m.queue, Sessions: v}
}

func (v checkView) scrubber() check.Scrubber {
	m := v.m
	return check.Scrubber{
		StampFile: m.layout.LastCheck(), Check: m.Check, Notify: m.notices.Addf, Log: m.log,
		Interval: func(ctx context.Context) time.Duration {
			set, _ := m.Settings(ctx) // A bad value is reported to commands, and has its default here.
			return set.CheckInterval
		},
	}
}

func (v checkView) IDs() (ids []string) {
	for _, e := range v.m.table.all() {
		ids = append(ids, e.id)
	}
	return ids
}

func (v checkView) Exists(id string) bool { return v.m.table.has(id) }

func (v checkView) Open(ctx context.Context, id string) (check.Session, error) {
	s, err := v.m.open(ctx, id)
	if err != nil {
		return check.Session{}, err
	}
	return check.Session{ID: id, Files: s.Files, Git: s.Git, Repo: s.repo}, nil
}

func (v checkView) Config(id string) session.Config { return v.m.opener.filesConfig(id) }

func (v checkView) Lock(id string) (unlock func()) {
	_, unlock = v.m.table.lockOperation(id)
	return unlock
}

func (v checkView) VerifyMetastore() error { return verifyMetastore(v.m.layout.Metastore()) }

func (v checkView) DiscardMetastore() error { return discardMetastore(v.m.layout.Metastore()) }

func (v checkView) Recapture(ctx context.Context, id string) error {
	return v.m.operate(ctx, id, func(s *Session) error {
		_, err := s.capture(ctx)
		return err
	})
}

func (v checkView) RecordDamage(id string) error {
	e, err := v.m.table.find(id)
	if err == nil {
		_, err = v.m.table.recordOf(e)
	}
	return err
}

func (v checkView) RemakeRecord(ctx context.Context, id string) error {
	e, err := v.m.table.find(id)
	if err != nil {
		return err
	}
	e.recording.Lock()
	defer e.recording.Unlock()
	record, err := remakeRecord(ctx, v.m.layout, v.m.repo, id)
	if err == nil {
		v.m.table.list(e, record, nil)
	}
	return err
}

func (v checkView) Finish(ctx context.Context, queued queue.Entry) error {
	if _, err := readOperation(v.m.queue, queued); errors.Is(err, statedir.ErrMalformed) {
		if err := v.m.queue.Quarantine(v.m.layout, queued); err != nil {
			return err
		}
	}
	return v.m.finishQueued(ctx, queued.Session)
}

func (v checkView) SourceListings() (listings []store.Hash) {
	for _, record := range v.m.Records() {
		listings = append(listings, record.Source.Files)
	}
	return listings
}

func (v checkView) IfNoSessions(do func() error) error { return v.m.ifNoSessions(do) }
