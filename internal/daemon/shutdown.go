package daemon

import (
	"errors"
	"os"
)

// Reasons for a server to end.
var (
	errStopped        = errors.New("asked to stop")
	errIdle           = errors.New("no session has been exported for a while")
	errRepositoryGone = errors.New("the repository was moved or deleted")
)

// restartError ends a server that is to be replaced by another.
type restartError struct{ executable string }

func (r restartError) Error() string { return "asked to restart as " + r.executable }

// stop begins a shutdown. The request that calls it is still answered.
func (d *daemon) stop() { d.end(errStopped) }

// finish ends the mounts, or hands them on to the next server, and closes the sessions.
// drained says that no request is still running.
func (d *daemon) finish(reason error, drained bool) error {
	d.log.Info("ending", "reason", reason)
	paths := d.sessions.Layout()
	// Without a supervisor the mounts cannot be handed on. Then a restart is a
	// stop, and the command that asked for it starts the next daemon.
	restart, handOn := errors.AsType[restartError](reason)
	handOn = handOn && d.link.Replace(restart.executable) == nil

	var errs []error
	if handOn {
		errs = append(errs, d.mounts.Suspend())
	} else {
		errs = append(errs, d.mounts.UnmountAll())
	}
	errs = append(errs, d.exports.Close())
	// Closing writes, which would get in the way of whoever is deleting the
	// repository. Not closing is as safe as a crash.
	if lockInPlace(paths, d.held[heldLock].File) && drained {
		errs = append(errs, d.sessions.Close())
		if !handOn {
			_ = os.Remove(paths.Socket()) // a stale one does no harm
		}
	}
	err := errors.Join(errs...)
	if err != nil {
		d.log.Error("did not end cleanly", "error", err)
	}
	return err
}
