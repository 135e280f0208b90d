package daemon

import (
	"context"
	"encoding/hex"

	"vibefs/internal/ipc"
	"vibefs/internal/lifecycle/include"
	"vibefs/internal/store"
)

func (d *daemon) looseRoutes() []ipc.Route {
	return []ipc.Route{ipc.Handle(d.addLoose), ipc.Handle(d.relocateLoose), ipc.Handle(d.checkLoose)}
}

func (d *daemon) addLoose(ctx context.Context, q ipc.AddLoose) (ipc.LooseFile, error) {
	s, release, err := d.sessions.Use(ctx, q.VibeID)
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

func (d *daemon) relocateLoose(ctx context.Context, q ipc.RelocateLoose) (ipc.LooseFile, error) {
	s, release, err := d.sessions.Use(ctx, q.VibeID)
	if err != nil {
		return ipc.LooseFile{}, err
	}
	defer release()
	moved, err := d.sessions.Loose(s).Relocate(string(q.Path), string(q.File))
	return describeLoose(q.VibeID, moved), err
}

func describeLoose(id string, f include.LooseFile) ipc.LooseFile {
	file := ipc.LooseFile{VibeID: id, Path: ipc.Path(f.Path), File: ipc.Path(f.Original.Path), Size: f.Original.Size, State: f.State.String()}
	if file.File != "" {
		file.SHA256 = hex.EncodeToString(f.Original.SHA256[:])
	}
	return file
}

func (d *daemon) checkLoose(ctx context.Context, q ipc.CheckLoose) (ipc.LooseFiles, error) {
	reply := ipc.LooseFiles{Files: []ipc.LooseFile{}}
	if q.VibeID != "" {
		err := d.countLoose(ctx, &reply, q.VibeID)
		return reply, err
	}
	for _, record := range d.sessions.Records() {
		if err := d.countLoose(ctx, &reply, record.ID); err != nil {
			reply.Warnings = append(reply.Warnings, err.Error())
		}
	}
	return reply, nil
}

func (d *daemon) countLoose(ctx context.Context, reply *ipc.LooseFiles, id string) error {
	s, release, err := d.sessions.Use(ctx, id)
	if err != nil {
		return err
	}
	defer release()
	for _, f := range d.sessions.Loose(s).List() {
		reply.Files = append(reply.Files, describeLoose(id, f))
		switch f.State {
		case store.LooseValid:
			reply.Valid++
		case store.LooseStored:
			reply.Stored++
		case store.LooseMissing:
			reply.Missing++
		}
	}
	return nil
}
