package daemon

import (
	"context"

	"vibefs/internal/ipc"
	"vibefs/internal/lifecycle"
)

func (d *daemon) confine(ctx context.Context, q ipc.Confine) (ipc.Session, error) {
	defer d.sessions.LockService(q.VibeID)()
	warnings, err := d.sessions.Confine(ctx, q.VibeID, *sandboxOf(&q.Sandbox))
	if err != nil {
		return ipc.Session{}, err
	}
	if err := d.openSandboxSocket(q.VibeID); err != nil {
		return ipc.Session{}, err
	}
	record, err := d.sessions.Record(q.VibeID)
	confined := d.describe(record)
	confined.Warnings = warnings
	return confined, err
}

func sandboxOf(s *ipc.Sandbox) *lifecycle.Sandbox {
	if s == nil {
		return nil
	}
	return &lifecycle.Sandbox{Allow: plainPaths(s.Allow), ReadOnly: plainPaths(s.ReadOnly), NoNetwork: s.NoNetwork}
}

func describeSandbox(s *lifecycle.Sandbox) *ipc.Sandbox {
	if s == nil {
		return nil
	}
	return &ipc.Sandbox{Allow: wirePaths(s.Allow), ReadOnly: wirePaths(s.ReadOnly), NoNetwork: s.NoNetwork}
}
