package daemon

import (
	"context"
	"log/slog"

	"vibefs/internal/advice"
	"vibefs/internal/daemon/supervisor"
	"vibefs/internal/layout"
	"vibefs/internal/lifecycle"
	"vibefs/internal/mount"
	"vibefs/internal/overlay"
	"vibefs/internal/session"
)

// Package mount knows neither the supervisor nor package lifecycle. The types here
// give it what it needs of each.

func (d *daemon) newMountSet(paths layout.Layout) *mount.Set {
	return mount.NewSet(mount.Options{
		Log: d.log, Holder: holder{d.link, d.log}, Inherited: heldForMounts(d.held), Observer: d.timings.observer,
		Sandbox: func(id string) mount.Sandbox { return lifecycle.Confinement{Layout: paths, ID: id} },
	})
}

func heldForMounts(held map[string]supervisor.Held) []mount.Held {
	var converted []mount.Held
	for _, h := range held {
		converted = append(converted, mount.Held(h))
	}
	return converted
}

// holder is the supervisor as a [mount.Holder].
type holder struct {
	supervisorLink
	log *slog.Logger
}

// Hold only logs a failure: serving goes on without a supervisor, until a restart.
func (h holder) Hold(held mount.Held) {
	if err := h.supervisorLink.Hold(supervisor.Held(held)); err != nil {
		h.log.Warn("the supervisor is gone, so this will not outlive the server", "name", held.Name, "error", err)
	}
}

// mountedSessions is the manager as [mount.Sessions].
type mountedSessions struct {
	*lifecycle.Manager
	mounts *mount.Set
}

func (m mountedSessions) Open(ctx context.Context, id string) (*session.FS, error) {
	return m.Files(ctx, id)
}

func (m mountedSessions) Mounted(ctx context.Context, id, point string, onOverlay bool) {
	s, err := m.Get(ctx, id)
	if err != nil { // As a rule it is open, since it was mounted.
		return
	}
	s.Git.SetMountPoint(point)
	// An overlay has its index made while it is mounted, from that of its lower layer.
	if !onOverlay {
		s.Git.PrepareAhead()
	}
}

func (m mountedSessions) Switching(id string) (done func() error) {
	s, err := m.Get(context.Background(), id)
	if err != nil || !s.Git.HasIndex() { // The first is made to fit.
		return func() error { return nil }
	}
	return s.Git.Restat
}

func (m mountedSessions) Covers(point string) bool {
	_, covered := m.Covered(point)
	return covered
}

func (m mountedSessions) ShownElsewhere(id string) bool {
	record, _ := m.Record(id) // One that is gone is shown nowhere.
	return record.InPlace || len(record.Ancestors) > 0
}

func (m mountedSessions) RemountFailed(id string, cause error) {
	m.Notices().Addf("%s is not mounted: %v; when that is mended, run `%s`", id, cause, advice.Command("mount", id))
}

// OverlayGone makes the mount that the overlay stood in the way of, when the daemon started.
func (m mountedSessions) OverlayGone(id string) {
	if record, err := m.Record(id); err == nil && mount.Spec(record.Mount).WantsMount() {
		if err := m.mounts.Mount(context.Background(), id, mount.Spec(record.Mount)); err != nil {
			m.RemountFailed(id, err)
		}
	}
}

// HelpWithOverlay is the body of `vibe daemon overlay`, which the server runs.
func HelpWithOverlay() error { return overlay.RunHelper() }
