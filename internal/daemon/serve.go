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
	paths := layout.New(commonDir)
	if !lockInPlace(paths, link.Held[heldLock].File) {
		link.Finish()
		return errRepositoryGone
	}
	log := io.Writer(openLog(paths))
	if foreground {
		log = io.MultiWriter(log, os.Stderr)
	}
	d := &daemon{
		log: newLogger(log), link: link, held: link.Held, hook: os.Args[0], foreground: foreground,
		started: time.Now(), supervisorPID: os.Getppid(), umask: currentUmask(),
	}
	ctx, end := context.WithCancelCause(context.Background())
	d.end = end
	d.endOnSignal()
	if link.PredecessorStuck {
		// The previous server will never write again, but cannot release the database's
		// lock before this one answers the FUSE request that it waits for.
		_ = os.Remove(filepath.Join(paths.Metastore(), "LOCK")) // Open reports the lock if this fails
	}
	return d.run(ctx, paths)
}

// run serves until ctx ends, which d.end brings about.
func (d *daemon) run(ctx context.Context, paths layout.Layout) error {
	listener, err := d.start(paths)
	if errors.Is(err, syscall.ENOSPC) {
		err = fmt.Errorf("%w; free a megabyte on that disk, and try again", err)
	}
	if err != nil {
		d.log.Error("cannot start", "error", err)
		d.link.Fail(err)
		return nil // The supervisor tells the user.
	}
	d.link.Ready()
	d.log.Info("ready", "version", version.String(), "pid", os.Getpid(), "nfs_port", d.exports.Port(), "mounts", d.mounts.Len())
	go d.endWhenLockIsGone(paths, d.held[heldLock].File)
	drained := d.answerRequests(ctx, listener)
	return d.finish(context.Cause(ctx), drained)
}

func currentUmask() uint32 {
	umask := syscall.Umask(0)
	syscall.Umask(umask)
	return uint32(umask)
}

func (d *daemon) endOnSignal() {
	// Standard error is a pipe to the supervisor, and the server must outlive that.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP)
	go func() { d.end(fmt.Errorf("signal: %v", <-signals)) }()
}

// start opens the sessions, and serves each as its record says.
func (d *daemon) start(paths layout.Layout) (*net.UnixListener, error) {
	ctx := context.Background()
	listener, err := adoptSocket(d.held[heldSocket].File)
	if err != nil {
		return nil, err
	}
	d.mounts = d.newMountSet(paths)
	d.sessions, err = lifecycle.Open(ctx, paths.CommonDir(), lifecycle.Options{
		Log: d.log, Executable: d.hook, OnOpen: d.mounts.Resume, OnLayers: d.mounts.ResumeLayers, CheckMountPoint: d.mounts.CheckPoint,
	})
	if err != nil {
		return nil, err
	}
	settings, err := d.sessions.Settings(ctx)
	if err != nil {
		d.sessions.Notices().Addf("%v", err) // a mistyped setting must not keep anyone from their files
	}
	d.cacheBudget, d.listenSetting = settings.CacheBytes, settings.Listen
	tuneGC(settings.CacheBytes, idleSpan)
	if err := d.restoreService(ctx); err != nil {
		return nil, err
	}
	d.idle.start(d.idleTimeout, d.endIfIdle)
	return listener, nil
}

// answerRequests returns when ctx has ended, and says if every request has too.
func (d *daemon) answerRequests(ctx context.Context, listener *net.UnixListener) (drained bool) {
	done := make(chan struct{})
	d.openSandboxSockets(ctx)
	go func() {
		defer close(done)
		server := d.socketServer()
		server.Admit = refuseSandboxed
		server.Serve(ctx, listener)
		d.sandboxes.serving.Wait()
	}()
	<-ctx.Done()
	if !errors.As(context.Cause(ctx), new(restartError)) {
		d.link.Finish() // so that a server killed from here on is not replaced
		d.removeSandboxSockets()
	}
	select {
	case <-done:
		return true
	case <-time.After(drainTime):
		return false
	}
}
