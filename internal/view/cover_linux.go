package view

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"

	"vibefs/internal/fsutil"
)

// cover shows the session, which is at Point by now, at the view's other paths.
func (v View) cover() error {
	if v.Uncover.Checkout != "" {
		if err := bind(v.Uncover.Real(), v.Uncover.Checkout); err != nil {
			return err
		}
	}
	for _, path := range v.Covers {
		err := bind(v.Point, path)
		// Where mounts are shared, an unmount outside takes off whatever is lowest on the path. That
		// should be the copy of the ancestor's mount, but root's view drops its copies of overlays.
		if err == nil && !Needed() {
			err = bind(v.Point, path)
		}
		if err != nil && !errors.Is(err, unix.ENOENT) && !errors.Is(err, unix.ENOTDIR) {
			return err // What is no directory leads to no ancestor.
		}
	}
	if v.InPlace.Checkout == "" {
		return nil
	}
	if err := v.keepCheckout(); err != nil {
		return fmt.Errorf("keep a way to the checkout: %w", err)
	}
	return bind(v.Point, v.InPlace.Checkout)
}

// keepCheckout makes the second path independent of the checkout's usual one, unless the view
// that this one was made from has done so.
func (v View) keepCheckout() error {
	p := v.InPlace
	if fsutil.Exists(p.Mark()) {
		return nil
	}
	if err := unix.Mount("vibefs", p.Dir, "tmpfs", unix.MS_NOSUID|unix.MS_NODEV, "mode=0700,size=64k"); err != nil {
		return &os.PathError{Op: "mount a tmpfs on", Path: p.Dir, Err: err}
	}
	if err := errors.Join(os.Mkdir(p.Real(), 0o700), os.Symlink(p.Checkout, p.Mark())); err != nil {
		return err
	}
	return bind(p.Checkout, p.Real())
}

// bind mounts a directory, with all that is mounted below it, on another. It looks into neither,
// so to may be a dead mount.
func bind(from, to string) error {
	target, err := os.OpenFile(to, unix.O_PATH|unix.O_DIRECTORY|unix.O_NOFOLLOW, 0)
	if err != nil {
		return err
	}
	defer target.Close()
	if err := unix.Mount(from, fmt.Sprintf("/proc/self/fd/%d", target.Fd()), "", unix.MS_BIND|unix.MS_REC, ""); err != nil {
		return fmt.Errorf("show %s at %s: %v", from, to, err) //nolint:errorlint // ENOENT must mean that the target is missing.
	}
	return nil
}
