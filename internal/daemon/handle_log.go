package daemon

import (
	"context"

	"vibefs/internal/ipc"
	"vibefs/internal/refusal"
)

func (d *daemon) getLog(ctx context.Context, q ipc.GetLog) (ipc.Log, error) {
	if q.Limit < 0 {
		return ipc.Log{}, refusal.Usagef("cannot list %d commits; give a limit above 0, or none", q.Limit)
	}
	s, release, err := d.sessions.Use(ctx, q.VibeID)
	if err != nil {
		return ipc.Log{}, err
	}
	defer release()
	log, err := s.Git.Log(ctx, q.Limit)
	reply := ipc.Log{
		VibeID: s.ID, Base: s.Git.Base().String(), Head: log.Head.String(),
		Commits: make([]ipc.LoggedCommit, len(log.Commits)), Total: log.Total,
	}
	for i, c := range log.Commits {
		reply.Commits[i] = ipc.LoggedCommit{
			Commit: c.ID.String(), Author: ipc.Path(c.Author), Email: ipc.Path(c.Email), Date: c.Date,
			Subject: ipc.Path(c.Subject), Body: ipc.Path(c.Body), Promoted: c.Promoted,
		}
	}
	return reply, err
}
