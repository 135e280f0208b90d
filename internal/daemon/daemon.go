package daemon

import (
	"log/slog"
	"slices"
	"sync"
	"time"

	"vibefs/internal/daemon/supervisor"
	"vibefs/internal/ipc"
	"vibefs/internal/lifecycle"
	"vibefs/internal/nfs"
	"vibefs/internal/refusal"
)

// A daemon is the state of the process that serves files.
type daemon struct {
	log      *slog.Logger
	link     *supervisor.Link
	sessions *lifecycle.Manager
	nfs      *nfs.Server

	// These are fixed before the first request.
	foreground    bool
	started       time.Time
	supervisorPID int
	umask         uint32
	cacheBudget   int64
	listenSetting string // vibe.listen, as it was at the start
	published     string // where other hosts reach the exports, or ""

	// end makes the server stop taking requests, for the first reason given.
	end func(reason error)

	locks   sessionLocks
	mounts  mountSet
	idle    idleTimer
	timings struct{ fuse, nfs, socket timings }

	noticesMu sync.Mutex
	notices   []string
}

func (d *daemon) routes() []ipc.Route {
	return slices.Concat(d.daemonRoutes(), d.sessionRoutes(), d.gitRoutes(), d.stateRoutes(), d.careRoutes(), d.watchRoutes())
}

// observeRequest times a request, and logs a failure. A refusal or wrong usage is none.
func (d *daemon) observeRequest(kind string, took time.Duration, err error) {
	d.timings.socket.observe(kind, took)
	if err != nil && refusal.Status(err) == refusal.StatusFailed {
		d.log.Warn("request failed", "type", kind, "error", err)
	}
}
