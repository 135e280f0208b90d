package daemon

import (
	"cmp"
	"context"
	"fmt"
	"sync"

	"vibefs/internal/ipc"
	"vibefs/internal/lifecycle"
	"vibefs/internal/mount"
)

// addSummaries returns the commit that it has measured the sessions against.
func (d *daemon) addSummaries(ctx context.Context, list []ipc.ListedSession, skipSize bool) (head string) {
	var processes map[string][]mount.Process
	var looking sync.WaitGroup
	looking.Go(func() { processes = d.mounts.Processes(ipc.ClientPID(ctx)) })
	summarizer := d.sessions.Summarizer(ctx)
	summarizer.SkipSize = skipSize
	inParallel(list, func(i int, _ ipc.ListedSession) { d.addSummary(ctx, &list[i], summarizer) })
	looking.Wait()
	for _, s := range list {
		if s.Summary != nil {
			s.Processes, s.Running = len(processes[s.VibeID]), wireProcesses(processes[s.VibeID])
		}
	}
	return summarizer.Target().String()
}

// addSummary leaves a damaged session in the list, with a warning.
func (d *daemon) addSummary(ctx context.Context, s *ipc.ListedSession, summarizer *lifecycle.Summarizer) {
	defer d.sessions.LockShared(s.VibeID)()
	summary, err := summarizer.Summarize(ctx, s.VibeID)
	if err != nil {
		s.Warnings = []string{fmt.Sprintf("cannot be read: %v", err)}
		return
	}
	s.Branch, s.Warnings = cmp.Or(string(summary.Branch), s.Branch), summary.Warnings
	s.Summary = &ipc.Summary{
		State: ipc.State(summary.Progress(summary.Standing)),
		Head:  summary.Head.String(), Subject: ipc.Path(summary.Subject), Tree: summary.Tree.String(),
		Ahead: summary.Ahead, Behind: summary.Behind, ChangeCount: summary.Changes,
		Added: summary.Lines.Added, Removed: summary.Lines.Removed,
		LastActivity: summary.Active.UTC(), DiskBytes: summary.DiskBytes,
	}
}
