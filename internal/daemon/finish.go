package daemon

import (
	"errors"
	"os"
)

// Reasons for a server to end.
var (
	errStopped   = errors.New("asked to stop")
	errIdle      = errors.New("no session has been exported for a while")
	errAbandoned = errors.New("the repository was moved or deleted")
)

// restartError ends a server that is to be replaced by another.
type restartError struct{ executable string }

func (r restartError) Error() string { return "asked to restart as " + r.executable }

// stop begins a shutdown. The request that calls it is still answered.
func (d *daemon) stop() { d.end(errStopped) }

// finish leaves things as the next server should find them.
func (d *daemon) finish(reason error, drained bool) error {
	d.log.Info("ending", "reason", reason)
	paths := d.sessions.Layout()
	// Without a supervisor the mounts cannot be handed on. Then a restart is a
	// stop, and the command that asked for it starts the next daemon.
	restart, handOn := errors.AsType[restartError](reason)
	handOn = handOn && d.link.Replace(restart.executable) == nil

	var errs []error
	if handOn {
		errs = append(errs, d.suspendMounts())
	} else {
		errs = append(errs, d.dismountAll())
	}
	errs = append(errs, d.nfs.Close())
	// Closing writes, which would get in the way of whoever is deleting the
	// repository. Not closing is as safe as a crash.
	if ours := stillOurs(paths, d.link.Held[heldLock].File); ours && drained {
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
