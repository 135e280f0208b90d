package daemon

import (
	"context"
	"path/filepath"
	"reflect"
	"slices"

	"vibefs/internal/ipc"
	"vibefs/internal/lifecycle"
	"vibefs/internal/refusal"
)

// A sandboxService answers the socket of one sandboxed session, whose clients are not trusted.
//
// Each route builds its request anew from the fields that a sandbox may set, and refuses one
// that differs from that. So a message or a field that is added later is denied until it is named here.
type sandboxService struct {
	d  *daemon
	id string
}

// routes returns those of the sandbox, given those of the daemon's own socket.
func (s sandboxService) routes(all []ipc.Route) []ipc.Route {
	d, id := s.d, s.id
	allowed := []ipc.Route{
		ipc.Handle(ping), ipc.Handle(d.helloWithoutNotices), ipc.HandleStream(s.diff),
		restrict(s, s.getSession, func(ipc.GetSession) ipc.GetSession { return ipc.GetSession{VibeID: id} }),
		restrict(s, s.getChanges, func(ipc.GetChanges) ipc.GetChanges { return ipc.GetChanges{VibeID: id} }),
		restrict(s, d.getLog, func(q ipc.GetLog) ipc.GetLog { return ipc.GetLog{VibeID: id, Limit: q.Limit} }),
		restrict(s, d.monitor, func(q ipc.Monitor) ipc.Monitor { return ipc.Monitor{VibeID: id, Token: q.Token} }),
		restrict(s, d.changedPaths, func(q ipc.GetChangedPaths) ipc.GetChangedPaths {
			return ipc.GetChangedPaths{VibeID: id, Since: q.Since}
		}),
		restrict(s, d.takeSnapshot, func(q ipc.TakeSnapshot) ipc.TakeSnapshot { return ipc.TakeSnapshot{VibeID: id, Name: q.Name} }),
		restrict(s, d.listSnapshots, func(ipc.ListSnapshots) ipc.ListSnapshots { return ipc.ListSnapshots{VibeID: id} }),
		restrict(s, whenSettled(s, d.restore), func(q ipc.Restore) ipc.Restore { return ipc.Restore{VibeID: id, Name: q.Name} }),
		restrict(s, whenSettled(s, d.rebase), func(q ipc.Rebase) ipc.Rebase { return ipc.Rebase{VibeID: id, Onto: q.Onto} }),
		restrict(s, d.resolve, func(q ipc.Resolve) ipc.Resolve { return ipc.Resolve{VibeID: id, Paths: q.Paths} }),
	}
	return ipc.AllowOnly(allowed, all, func(kind string) error {
		return refusal.Errorf("%s is the user's to ask for, from outside the sandbox of %s", kind, id)
	})
}

// restrict routes a request to answer, if it has nothing but what keep gives it.
func restrict[Q ipc.Request[R], R any](s sandboxService, answer func(context.Context, Q) (R, error), keep func(Q) Q) ipc.Route {
	return ipc.Handle(func(ctx context.Context, q Q) (reply R, err error) {
		if !reflect.DeepEqual(q, keep(q)) {
			return reply, s.outOfReach()
		}
		return answer(lifecycle.FromSandbox(ctx), q)
	})
}

// whenSettled is for an operation that would first settle an unfinished one, and then reply with the notices about all sessions.
func whenSettled[Q, R any](s sandboxService, answer func(context.Context, Q) (R, error)) func(context.Context, Q) (R, error) {
	return func(ctx context.Context, q Q) (reply R, err error) {
		if left := s.d.sessions.Unfinished(s.id); len(left) > 0 {
			return reply, refusal.Errorf("a %s of %s is unfinished; ask the user to run `vibe check --repair`", left[0].Kind, s.id)
		}
		return answer(ctx, q)
	}
}

func (s sandboxService) outOfReach() error {
	return refusal.Errorf("in this sandbox, vibe acts on the session %s alone; other sessions and paths outside it are the user's", s.id)
}

// getSession leaves out the secret of the export.
func (s sandboxService) getSession(ctx context.Context, q ipc.GetSession) (ipc.Session, error) {
	all, err := s.d.getSession(ctx, q)
	return ipc.Session{
		VibeID: all.VibeID, MountPoint: all.MountPoint, Transport: all.Transport, View: all.View,
		Base: all.Base, GitDir: all.GitDir, Port: all.Port, Checkout: all.Checkout,
		InPlace: all.InPlace, SecondPath: all.SecondPath, Branch: all.Branch, Sandbox: all.Sandbox,
	}, err
}

// getChanges leaves out the pushes, whose remotes and errors can hold a token.
func (s sandboxService) getChanges(ctx context.Context, q ipc.GetChanges) (ipc.Changes, error) {
	changes, err := s.d.getChanges(ctx, q)
	changes.Pushes = []ipc.PendingPush{}
	return changes, err
}

func (s sandboxService) diff(ctx context.Context, q ipc.Diff, send func(ipc.DiffText) error) error {
	kept := ipc.Diff{VibeID: s.id, From: q.From, To: q.To, FromBase: q.FromBase, OwnWork: q.OwnWork, Stat: q.Stat, Paths: q.Paths}
	if !reflect.DeepEqual(q, kept) || slices.ContainsFunc(q.Paths, func(path ipc.Path) bool { return !filepath.IsLocal(string(path)) }) {
		return s.outOfReach()
	}
	return s.d.diff(ctx, q, send)
}
