package daemon

import (
	"context"
	"fmt"
	"time"

	"vibefs/internal/ipc"
	"vibefs/internal/lifecycle"
)

// describe says where a session can be reached now.
func (d *daemon) describe(record lifecycle.Record) ipc.Session {
	s := ipc.Session{
		VibeID:     record.ID,
		MountPoint: ipc.Path(d.wantedPoint(record.ID, record.Mount)),
		Transport:  ipc.TransportNone,
		NFSPort:    d.nfs.Port(),
		Base:       record.Base.String(),
		GitDir:     ipc.Path(d.sessions.Layout().GitDir(record.ID)),
	}
	if m := d.mounts.get(record.ID); m != nil {
		s.MountPoint, s.Transport = ipc.Path(m.point), transportOf(m.want)
	} else if record.Exported {
		d.revealExport(&s)
	}
	return s
}

func (d *daemon) revealExport(s *ipc.Session) {
	s.NFSExport, s.MountCommand = d.nfs.Path(s.VibeID), d.nfs.MountCommand(s.VibeID)
}

// noticeUnmount forgets an NFS mount that somebody else has unmounted. The
// kernel tells us when that happens to a FUSE mount.
func (d *daemon) noticeUnmount(id string) {
	if m := d.mounts.get(id); m == nil || m.server != nil {
		return
	}
	if unlock, ok := d.locks.tryService(id); ok {
		defer unlock()
		d.liveMount(id)
	}
}

func (d *daemon) getSession(_ context.Context, q ipc.GetSession) (ipc.Session, error) {
	record, err := d.sessions.Record(q.VibeID)
	if err != nil {
		return ipc.Session{}, err
	}
	d.noticeUnmount(record.ID)
	return d.describe(record), nil
}

func (d *daemon) listSessions(ctx context.Context, q ipc.ListSessions) (ipc.Sessions, error) {
	list := []ipc.ListedSession{}
	for _, record := range d.sessions.Records() {
		if record.Exported || q.All {
			d.noticeUnmount(record.ID)
			age := max(0, time.Since(record.Created))
			list = append(list, ipc.ListedSession{Session: d.describe(record), Exported: record.Exported, UptimeSecs: int64(age.Seconds())})
		}
	}
	if q.Details {
		summarize := d.sessions.Summarizer(ctx)
		inParallel(list, func(i int, _ ipc.ListedSession) { d.addSummary(&list[i], summarize) })
	}
	return ipc.Sessions{Sessions: list}, nil
}

// addSummary leaves a damaged session in the list, with a warning.
func (d *daemon) addSummary(s *ipc.ListedSession, summarize func(id string) (lifecycle.Summary, error)) {
	defer d.locks.share(s.VibeID)()
	summary, err := summarize(s.VibeID)
	if err != nil {
		s.Warnings = []string{fmt.Sprintf("cannot be read: %v", err)}
		return
	}
	s.Summary = &ipc.Summary{Behind: summary.Behind, ChangeCount: summary.Changes, DiskBytes: summary.DiskBytes}
	s.Warnings = summary.Warnings
}
