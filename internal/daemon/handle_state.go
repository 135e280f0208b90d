package daemon

import (
	"context"
	"encoding/hex"

	"vibefs/internal/ipc"
	"vibefs/internal/lifecycle"
	"vibefs/internal/store"
)

func (d *daemon) stateRoutes() []ipc.Route {
	return []ipc.Route{
		ipc.Handle(d.takeSnapshot), ipc.Handle(d.listSnapshots), ipc.Handle(d.deleteSnapshot),
		ipc.Handle(d.restore), ipc.Handle(d.fork),
		ipc.Handle(d.addLoose), ipc.Handle(d.relocateLoose), ipc.Handle(d.checkLoose),
	}
}

func (d *daemon) takeSnapshot(ctx context.Context, q ipc.TakeSnapshot) (ipc.SnapshotTaken, error) {
	defer d.locks.share(q.VibeID)()
	snapshot, err := d.sessions.Snapshot(ctx, q.VibeID, q.Name)
	return ipc.SnapshotTaken{VibeID: q.VibeID, Snapshot: describeSnapshot(snapshot)}, err
}

func describeSnapshot(s lifecycle.Snapshot) ipc.Snapshot {
	return ipc.Snapshot{Name: s.Name, Created: s.Created.UTC(), Base: s.Base.String(), ReplacedBy: s.ReplacedBy}
}

func (d *daemon) listSnapshots(_ context.Context, q ipc.ListSnapshots) (ipc.Snapshots, error) {
	snapshots, unreadable, err := d.sessions.Snapshots(q.VibeID)
	reply := ipc.Snapshots{VibeID: q.VibeID, Snapshots: []ipc.Snapshot{}}
	for _, snapshot := range snapshots {
		reply.Snapshots = append(reply.Snapshots, describeSnapshot(snapshot))
	}
	for _, cause := range unreadable {
		reply.Warnings = append(reply.Warnings, cause.Error())
	}
	return reply, err
}

func (d *daemon) deleteSnapshot(ctx context.Context, q ipc.DeleteSnapshot) (ipc.SnapshotDeleted, error) {
	defer d.locks.share(q.VibeID)()
	return ipc.SnapshotDeleted{VibeID: q.VibeID, Name: q.Name}, d.sessions.DeleteSnapshot(ctx, q.VibeID, q.Name)
}

func (d *daemon) restore(ctx context.Context, q ipc.Restore) (ipc.Restored, error) {
	defer d.locks.share(q.VibeID)()
	undo, warnings, err := d.sessions.Restore(ctx, q.VibeID, q.Name)
	return ipc.Restored{VibeID: q.VibeID, Name: q.Name, Undo: undo, Warnings: warnings}, err
}

func (d *daemon) fork(ctx context.Context, q ipc.Fork) (ipc.Session, error) {
	return d.create(ctx, q.MountOptions, func(want lifecycle.Mount) (string, []string, error) {
		defer d.locks.share(q.VibeID)()
		_, err := d.sessions.Fork(ctx, lifecycle.ForkOptions{From: q.VibeID, ID: q.NewID, Snapshot: q.Snapshot, Exported: true, Mount: want})
		return q.NewID, nil, err
	})
}

func (d *daemon) addLoose(ctx context.Context, q ipc.AddLoose) (ipc.LooseFile, error) {
	s, release, err := d.use(q.VibeID)
	if err != nil {
		return ipc.LooseFile{}, err
	}
	defer release()
	added, err := d.sessions.AddLoose(ctx, s, string(q.File), string(q.Path))
	if err != nil {
		return ipc.LooseFile{}, err
	}
	reply := describeLoose(q.VibeID, added)
	if ignored, err := s.Git.Ignored(ctx, added.Path, false); err == nil && !ignored {
		reply.Warnings = []string{added.Path + " is not ignored, so promote will commit its content; add it to .gitignore to keep it out"}
	}
	return reply, nil
}

func (d *daemon) relocateLoose(_ context.Context, q ipc.RelocateLoose) (ipc.LooseFile, error) {
	s, release, err := d.use(q.VibeID)
	if err != nil {
		return ipc.LooseFile{}, err
	}
	defer release()
	moved, err := d.sessions.RelocateLoose(s, string(q.Path), string(q.File))
	return describeLoose(q.VibeID, moved), err
}

func describeLoose(id string, f lifecycle.LooseFile) ipc.LooseFile {
	file := ipc.LooseFile{VibeID: id, Path: ipc.Path(f.Path), File: ipc.Path(f.Original.Path), Size: f.Original.Size, State: f.State.String()}
	if file.File != "" {
		file.SHA256 = hex.EncodeToString(f.Original.SHA256[:])
	}
	return file
}

func (d *daemon) checkLoose(_ context.Context, q ipc.CheckLoose) (ipc.LooseFiles, error) {
	reply := ipc.LooseFiles{Files: []ipc.LooseFile{}}
	if q.VibeID != "" {
		err := d.tallyLoose(&reply, q.VibeID)
		return reply, err
	}
	for _, record := range d.sessions.Records() {
		if err := d.tallyLoose(&reply, record.ID); err != nil {
			reply.Warnings = append(reply.Warnings, err.Error())
		}
	}
	return reply, nil
}

func (d *daemon) tallyLoose(tally *ipc.LooseFiles, id string) error {
	s, release, err := d.use(id)
	if err != nil {
		return err
	}
	defer release()
	for _, f := range d.sessions.LooseFiles(s) {
		tally.Files = append(tally.Files, describeLoose(id, f))
		switch f.State {
		case store.LooseValid:
			tally.Valid++
		case store.LooseStored:
			tally.Stored++
		case store.LooseMissing:
			tally.Missing++
		}
	}
	return nil
}
