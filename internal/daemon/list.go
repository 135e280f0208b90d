package daemon

import (
	"context"
	"slices"
	"time"

	"vibefs/internal/ipc"
	"vibefs/internal/lifecycle"
	"vibefs/internal/mount"
)

// describe says where a session can be reached now.
func (d *daemon) describe(record lifecycle.Record) ipc.Session {
	s := ipc.Session{
		VibeID:     record.ID,
		MountPoint: ipc.Path(d.mounts.Point(record.ID, mount.Spec(record.Mount))),
		Transport:  ipc.TransportNone,
		NFSPort:    d.exports.Port(),
		Base:       record.Base.String(),
		Branch:     record.Branch.Name,
		MadeBranch: record.Branch.Made,
		GitDir:     ipc.Path(d.sessions.Layout().GitDir(record.ID)),
		Parent:     record.Parent,
		Port:       record.Port,
		Checkout:   ipc.Path(d.sessions.CheckoutOf(record)),
		Sandbox:    describeSandbox(record.Sandbox),
	}
	d.addCovers(&s, record)
	if m := d.mounts.Get(record.ID); m != nil {
		s.MountPoint, s.Transport, s.View = ipc.Path(m.Point), ipc.Transport(m.Transport()), m.InView()
	} else if record.Exported {
		d.addExport(&s)
	}
	return s
}

// addExport gives away the export's secret path, so it is only for a session that the
// user has to mount.
func (d *daemon) addExport(s *ipc.Session) {
	s.NFSExport, s.MountCommand = d.exports.Path(s.VibeID), d.exports.MountCommand(s.VibeID)
}

func (d *daemon) getSession(ctx context.Context, q ipc.GetSession) (ipc.Session, error) {
	record, err := d.sessions.Record(q.VibeID)
	if err != nil {
		return ipc.Session{}, err
	}
	d.mounts.Poll(record.ID)
	if d.mounts.Get(record.ID) != nil {
		// A program is about to run in the mount, and using the session mends its .git.
		if s, release, err := d.sessions.Use(ctx, record.ID); err == nil {
			s.Git.FollowRefs()
			release()
		}
	}
	return d.describe(record), nil
}

func (d *daemon) listSessions(ctx context.Context, q ipc.ListSessions) (ipc.Sessions, error) {
	list := []ipc.ListedSession{}
	for _, record := range d.sessions.Records() {
		if record.Exported || q.All {
			d.mounts.Poll(record.ID)
			age := max(0, time.Since(record.Created))
			list = append(list, ipc.ListedSession{Session: d.describe(record), Branch: record.Branch.Name, Exported: record.Exported, UptimeSecs: int64(age.Seconds())})
		}
	}
	reply := ipc.Sessions{Sessions: list}
	if q.Details {
		reply.Head = d.addSummaries(ctx, list, q.SkipSize)
		reply.Sessions = slices.DeleteFunc(list, func(s ipc.ListedSession) bool {
			_, closedMeanwhile := d.sessions.Record(s.VibeID)
			return closedMeanwhile != nil
		})
	}
	return reply, nil
}
