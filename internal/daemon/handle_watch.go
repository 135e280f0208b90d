package daemon

import (
	"cmp"
	"context"
	"slices"

	"vibefs/internal/ipc"
	"vibefs/internal/refusal"
	"vibefs/internal/session"
)

var eventKinds = map[session.ChangeKind]ipc.EventKind{
	session.Created: ipc.EventCreated, session.Modified: ipc.EventModified, session.Removed: ipc.EventRemoved,
}

func (d *daemon) watchRoutes() []ipc.Route {
	return []ipc.Route{ipc.HandleStream(d.watch), ipc.Handle(d.changedPaths)}
}

func (d *daemon) watch(ctx context.Context, q ipc.Watch, send func(ipc.WatchEvent) error) error {
	s, ctx, done, err := d.sessions.Follow(ctx, q.VibeID)
	if err != nil {
		return err
	}
	defer done()
	files := s.Files
	cursor := files.Cursor()
	if err := send(ipc.WatchEvent{Kind: ipc.EventReady}); err != nil {
		return err
	}
	for {
		changed := files.Changed()
		changes, next, complete := files.Changes(cursor)
		for _, event := range watchEvents(changes, complete) {
			if err := send(event); err != nil {
				return err
			}
		}
		cursor = next
		select {
		case <-changed:
		case <-ctx.Done():
			return nil
		}
	}
}

// watchEvents gives one event for a run of writes to one file.
func watchEvents(changes []session.Change, complete bool) []ipc.WatchEvent {
	if !complete {
		return []ipc.WatchEvent{{Kind: ipc.EventRescan}}
	}
	events := make([]ipc.WatchEvent, len(changes))
	for i, change := range changes {
		events[i] = ipc.WatchEvent{Kind: eventKinds[change.Kind], Path: ipc.Path(cmp.Or(change.Path, ".")), IsDir: change.Dir}
	}
	return slices.Compact(events)
}

func (d *daemon) changedPaths(ctx context.Context, q ipc.GetChangedPaths) (ipc.ChangedPaths, error) {
	var since session.Cursor
	if q.Since != "" {
		if err := since.UnmarshalText([]byte(q.Since)); err != nil {
			return ipc.ChangedPaths{}, refusal.Usagef("%w; pass that of an earlier answer, or none", err)
		}
	}
	s, release, err := d.sessions.Use(ctx, q.VibeID)
	if err != nil {
		return ipc.ChangedPaths{}, err
	}
	defer release()
	changes, next, complete := s.Files.Changes(since)
	paths := make([]ipc.Path, len(changes))
	for i, change := range changes {
		paths[i] = ipc.Path(change.Path)
	}
	cursor, err := next.MarshalText()
	return ipc.ChangedPaths{Cursor: string(cursor), Paths: paths, Rescan: !complete}, err
}
