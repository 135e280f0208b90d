package daemon

import (
	"log/slog"
	"slices"
	"time"

	"vibefs/internal/daemon/supervisor"
	"vibefs/internal/ipc"
	"vibefs/internal/lifecycle"
	"vibefs/internal/mount"
	"vibefs/internal/refusal"
)

// A supervisorLink is what the server tells its supervisor. See [supervisor.Link].
type supervisorLink interface {
	Hold(supervisor.Held) error
	Drop(name string)
	Ready()
	Fail(cause error)
	Finish()
	Replace(executable string) error
}

// A daemon is the state of the server, the process that serves files.
type daemon struct {
	// These are given to run.
	log           *slog.Logger
	link          supervisorLink
	held          map[string]supervisor.Held // what the supervisor handed over
	hook          string                     // the program that Git runs as a session's fsmonitor hook
	foreground    bool
	started       time.Time
	supervisorPID int
	umask         uint32
	// end makes the server stop taking requests, for the first reason given.
	end func(reason error)

	// These are fixed by start, before the first request.
	sessions      *lifecycle.Manager
	mounts        *mount.Set
	exports       *mount.Exports
	cacheBudget   int64
	listenSetting string // vibe.listen, as it was at the start

	sandboxes sandboxSockets
	idle      idleTimer
	timings   allTimings
}

// socketServer returns the server that dispatches the requests of commands.
func (d *daemon) socketServer() *ipc.Server {
	record := d.timings.observer(viaSocket)
	return &ipc.Server{
		Routes:    d.routes(),
		Connected: d.idle.postpone,
		Observe: func(kind string, took time.Duration, err error) {
			record(kind, took)
			// A refusal or wrong usage is the daemon working as it should.
			if err != nil && refusal.Status(err) == refusal.StatusFailed {
				d.log.Warn("request failed", "type", kind, "error", err)
			}
		},
	}
}

// routes returns those of the daemon's own socket.
func (d *daemon) routes() []ipc.Route {
	return slices.Concat(d.daemonRoutes(), d.sessionRoutes(), d.coverRoutes(), d.gitRoutes(), d.mergeRoutes(), d.snapshotRoutes(),
		d.looseRoutes(), d.maintenanceRoutes(), d.watchRoutes())
}
