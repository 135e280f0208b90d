package daemon

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/pprof"
	"time"

	"vibefs/internal/ipc"
	"vibefs/internal/refusal"
	"vibefs/internal/version"
)

const maxProfileTime = 10 * time.Minute

func (d *daemon) daemonRoutes() []ipc.Route {
	return []ipc.Route{
		ipc.Handle(ping), ipc.Handle(d.hello), ipc.Handle(d.daemonStatus),
		ipc.Handle(d.shutdown), ipc.Handle(d.restart), ipc.Handle(profile),
	}
}

func ping(context.Context, ipc.Ping) (ipc.Pong, error) {
	return ipc.Pong{Version: version.String()}, nil
}

func (d *daemon) hello(ctx context.Context, q ipc.Hello) (ipc.Welcome, error) {
	welcome, err := d.helloWithoutNotices(ctx, q)
	if err == nil {
		welcome.Notices = d.sessions.Notices().Take()
	}
	return welcome, err
}

// helloWithoutNotices is what a sandbox gets, since the notices may be about any session.
func (d *daemon) helloWithoutNotices(ctx context.Context, q ipc.Hello) (ipc.Welcome, error) {
	if q.Version != version.String() {
		return ipc.Welcome{}, fmt.Errorf("this vibe is version %s, but the daemon is version %s; "+
			"run `vibe daemon restart`, which keeps the sessions mounted", q.Version, version.String())
	}
	var welcome ipc.Welcome
	if config, err := d.sessions.Repo().Config(ctx); err == nil {
		welcome.Color = new(ipc.ColorSetting(config.Get))
	}
	return welcome, nil
}

func (d *daemon) daemonStatus(context.Context, ipc.Status) (ipc.DaemonStatus, error) {
	status := ipc.DaemonStatus{
		RepoPath:     ipc.Path(cmp.Or(d.sessions.Repo().MainWorkTree(), d.sessions.Layout().CommonDir())),
		NFSPort:      d.exports.Port(),
		SessionCount: d.exports.Len(),
		UptimeSecs:   int64(time.Since(d.started).Seconds()),
		Version:      version.String(),
		PID:          os.Getpid(),
		MountCount:   d.mounts.Len(),
		Listen:       d.exports.Published(),
		LogPath:      ipc.Path(d.sessions.Layout().DaemonLog()),
		Memory:       ipc.Memory{AnonymousBytes: anonymousMemory(), CacheBudgetBytes: d.cacheBudget},
		Caches:       []ipc.Cache{},
		Operations:   []ipc.Operation{},
	}
	if os.Getppid() == d.supervisorPID {
		status.SupervisorPID = d.supervisorPID
	}
	for _, cache := range d.sessions.Repo().Stats() {
		status.Caches = append(status.Caches, ipc.Cache{Name: cache.Name, Bytes: cache.Bytes, Hits: cache.Hits, Misses: cache.Misses})
	}
	status.Operations = append(status.Operations, d.timings.report()...)
	return status, nil
}

func (d *daemon) shutdown(context.Context, ipc.Shutdown) (ipc.ShuttingDown, error) {
	defer d.stop()
	var reply ipc.ShuttingDown
	for _, m := range d.mounts.Busy() {
		reply.Warnings = append(reply.Warnings, fmt.Sprintf("%s was unmounted while in use by %s", m.ID, m.UsedBy))
	}
	return reply, nil
}

func (d *daemon) restart(_ context.Context, q ipc.Restart) (ipc.Restarting, error) {
	executable := cmp.Or(string(q.Executable), os.Args[0])
	if err := d.mounts.CheckOutside(executable); err != nil {
		return ipc.Restarting{}, fmt.Errorf("the daemon cannot run from a session that it serves: %w", err)
	}
	if _, err := exec.LookPath(executable); q.Executable != "" && (err != nil || !filepath.IsAbs(executable)) {
		return ipc.Restarting{}, refusal.Usagef("%s is not the absolute path of a program", executable)
	}
	d.end(restartError{executable})
	return ipc.Restarting{}, nil
}

func profile(_ context.Context, q ipc.Profile) (ipc.Profiled, error) {
	var data bytes.Buffer
	if q.Kind == "cpu" {
		if q.Seconds <= 0 || q.Seconds > maxProfileTime.Seconds() {
			return ipc.Profiled{}, refusal.Usagef("a CPU profile must run for more than 0s and at most %v", maxProfileTime)
		}
		if err := pprof.StartCPUProfile(&data); err != nil {
			return ipc.Profiled{}, err
		}
		time.Sleep(time.Duration(q.Seconds * float64(time.Second)))
		pprof.StopCPUProfile()
		return ipc.Profiled{Data: data.Bytes()}, nil
	}
	snapshot := pprof.Lookup(q.Kind)
	if snapshot == nil {
		return ipc.Profiled{}, refusal.Usagef("%q is not a kind of profile; use cpu, heap, allocs or goroutine", q.Kind)
	}
	runtime.GC() // the heap's figures are as of the last collection
	err := snapshot.WriteTo(&data, 0)
	return ipc.Profiled{Data: data.Bytes()}, err
}
