package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"vibefs/internal/daemon/supervisor"
	"vibefs/internal/ipc"
	"vibefs/internal/layout"
	"vibefs/internal/lifecycle"
	"vibefs/internal/version"
)

// drainTime is how long requests that are under way can delay the server's
// end. One that is cut short is finished or rolled back by the next start.
const drainTime = 20 * time.Second

// Serve is the body of `vibe daemon serve`, which the supervisor runs. When it
// returns, the process must exit.
func Serve(commonDir string, foreground bool) error {
	link, err := supervisor.Join()
	if err != nil {
		return fmt.Errorf("%w; use `vibe daemon run`", err)
	}
	paths, lock := layout.New(commonDir), link.Held[heldLock].File
	if !stillOurs(paths, lock) {
		link.Finish()
		return errAbandoned
	}
	log := io.Writer(openLog(paths))
	if foreground {
		log = io.MultiWriter(log, os.Stderr)
	}
	d := &daemon{
		log: newLogger(log), link: link, foreground: foreground,
		started: time.Now(), supervisorPID: os.Getppid(), umask: currentUmask(),
	}
	ctx, end := context.WithCancelCause(context.Background())
	d.end = end
	d.endOnSignal()

	listener, err := d.start(paths)
	if errors.Is(err, syscall.ENOSPC) {
		err = fmt.Errorf("%w; free a megabyte on that disk, and try again", err)
	}
	if err != nil {
		d.log.Error("cannot start", "error", err)
		link.Fail(err)
		return nil // The supervisor tells the user.
	}
	link.Ready()
	d.log.Info("ready", "version", version.String(), "pid", os.Getpid(), "nfs_port", d.nfs.Port(), "mounts", len(d.mounts.all()))
	go d.endWhenAbandoned(paths, lock)
	drained := d.answerRequests(ctx, listener)
	return d.finish(context.Cause(ctx), drained)
}

func currentUmask() uint32 {
	umask := syscall.Umask(0)
	syscall.Umask(umask)
	return uint32(umask)
}

func (d *daemon) endOnSignal() {
	// Standard error is a pipe to the supervisor, whose death must not be ours.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP)
	go func() { d.end(fmt.Errorf("signal: %v", <-signals)) }()
}

// start opens the workspace, and serves each session as its record says.
func (d *daemon) start(paths layout.Layout) (*net.UnixListener, error) {
	ctx := context.Background()
	listener, err := adoptListener[*net.UnixListener](d.link.Held[heldSocket].File)
	if err != nil {
		return nil, err
	}
	if d.link.PredecessorStuck {
		// It will never write again, but cannot let go of the database's lock
		// before we answer the request that it waits for.
		_ = os.Remove(filepath.Join(paths.Metastore(), "LOCK")) // Open reports the lock if this fails
	}
	inherited := inheritMounts(d.link.Held)
	d.sessions, err = lifecycle.Open(ctx, paths.CommonDir(), lifecycle.Options{Log: d.log, Executable: os.Args[0], OnOpen: d.resumer(inherited)})
	if err != nil {
		return nil, err
	}
	settings, err := d.sessions.Settings(ctx)
	if err != nil {
		d.notify(err.Error()) // a mistyped setting must not keep anyone from their files
	}
	d.cacheBudget = settings.CacheBytes
	steerCollector(settings.CacheBytes, idleSpan)
	if err := d.restoreService(ctx, settings, inherited); err != nil {
		return nil, err
	}
	d.idle.start(d.idleTimeout, d.endIfIdle)
	return listener, nil
}

// answerRequests returns when ctx has ended, and says if every request has too.
func (d *daemon) answerRequests(ctx context.Context, listener *net.UnixListener) (drained bool) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		server := ipc.Server{Routes: d.routes(), Observe: d.observeRequest, Connected: d.idle.postpone}
		server.Serve(ctx, listener)
	}()
	<-ctx.Done()
	if !errors.As(context.Cause(ctx), new(restartError)) {
		d.link.Finish() // so that being killed from here on is not undone
	}
	select {
	case <-done:
		return true
	case <-time.After(drainTime):
		return false
	}
}
