package overlay

import (
	"bufio"
	"encoding/gob"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime/debug"
	"syscall"

	"golang.org/x/sys/unix"

	"vibefs/internal/overlay/kernel"
	"vibefs/internal/view"
)

// RunHelper answers one request on standard input. It finishes a batch that it has all of,
// even if the daemon dies meanwhile.
func RunHelper() error {
	signal.Ignore(syscall.SIGINT, syscall.SIGHUP, syscall.SIGPIPE)
	syscall.Umask(0)
	in, out := bufio.NewReaderSize(os.Stdin, 256<<10), gob.NewEncoder(os.Stdout)
	var q request
	if err := gob.NewDecoder(in).Decode(&q); err != nil {
		return fmt.Errorf("only vibe itself runs this command: %w", err)
	}
	var answer reply
	if q.Operation == opProbe {
		var err error
		answer.InUse, err = kernel.InUse(q.layers())
		answer.setError(err)
		return out.Encode(answer)
	}
	top, err := q.openOverlay()
	if err == nil {
		defer top.Close()
		// overlayfs makes this with no permissions, which would fail the user's `rm -rf` or `cp -a` of the repository.
		_ = os.Chmod(filepath.Join(q.Work, "work"), 0o700)
	}
	if err == nil && q.Operation != opHold {
		answer.Kept, err = write(top, &q, in)
	}
	if err != nil {
		_ = os.Stdin.Close() // or the daemon would wait to send the rest
	}
	answer.setError(err)
	if sendErr := out.Encode(answer); sendErr != nil || err != nil || q.Operation == opWrite {
		return nil
	}
	if _, err := in.ReadByte(); err != nil {
		return nil //nolint:nilerr // The daemon has thought better of it.
	}
	answer = reply{}
	var holder *view.Holder
	if q.Holder == "" {
		err = kernel.Attach(top, q.Point)
	} else {
		holder, err = view.View{Socket: q.Holder, Point: q.Point}.Hold(top)
	}
	answer.setError(err)
	if err := out.Encode(answer); err != nil || holder == nil {
		return err
	}
	if err := leaveDaemon(); err != nil {
		return err
	}
	holder.Serve(q.Lower)
	return nil
}

// leaveDaemon lets go of the daemon's pipes, of the session's lock, and of the batch's memory.
func leaveDaemon() error {
	const lockFD = 3
	null, err := os.OpenFile(os.DevNull, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	for fd := range lockFD + 1 {
		err = errors.Join(err, unix.Dup3(int(null.Fd()), fd, 0))
	}
	debug.FreeOSMemory()
	return errors.Join(err, null.Close())
}

func (q *request) layers() kernel.Layers {
	return kernel.Layers{Name: q.Name, Lower: q.Lower, Upper: q.Upper, Work: q.Work, UserXattr: q.UserXattr}
}

func (q *request) openOverlay() (*os.File, error) {
	if q.Lower != "" {
		return kernel.Mount(q.layers())
	}
	if q.Holder != "" {
		return view.Open(q.Holder)
	}
	top, err := os.OpenFile(q.Point, unix.O_PATH|unix.O_DIRECTORY|unix.O_NOFOLLOW, 0)
	if err != nil {
		return nil, err
	}
	if !kernel.IsTop(fmt.Sprintf("/proc/self/fd/%d", top.Fd())) {
		return nil, errors.Join(fmt.Errorf("the overlay on %s has just been unmounted", q.Point), top.Close())
	}
	return top, nil
}
