// Package kernel is the kernel's side of each transport: whether this machine
// can mount it, how a mount is found and removed, and what a command must do
// about the kernel's caches.
//
// It imports no server, so a front end can use it. Transports are named as in
// `--mount`, in the socket's messages and in a session's record.
package kernel

import "slices"

// The names of the transports, and of the two other answers to `--mount`.
const (
	NFS     = "nfs"
	FUSE    = "fuse"
	Overlay = "overlay"
	// Auto asks for the first of NFS and FUSE that is available.
	Auto = "auto"
	// None asks for a session to be exported and not mounted.
	None = "none"
)

// A Driver operates the kernel's file system for one transport.
//
// A point is a path free of symbolic links. Mounted, Unmount and Detach never
// look inside the mount, so they are safe in the process that serves it, and
// on a mount whose server is gone.
type Driver interface {
	Name() string
	// Available returns nil if this user can mount, and otherwise says what is
	// missing and how to get it.
	Available() error
	// Mounted reports whether the topmost mount on point, live or dead, is of
	// this transport.
	Mounted(point string) bool
	// Unmount fails with EBUSY while the mount is in use.
	Unmount(point string) error
	// Detach removes the mount even if it is in use or its server is gone.
	Detach(point string) error
}

// Drivers lists the transports.
func Drivers() []Driver { return []Driver{nfsDriver{}, fuseDriver{}, overlayDriver{}} }

// Lookup returns the driver of a transport, or nil if there is no such transport.
func Lookup(transport string) Driver {
	drivers := Drivers()
	if i := slices.IndexFunc(drivers, func(d Driver) bool { return d.Name() == transport }); i >= 0 {
		return drivers[i]
	}
	return nil
}

// Choices lists what `--mount` accepts.
func Choices() []string {
	choices := []string{Auto}
	for _, driver := range Drivers() {
		choices = append(choices, driver.Name())
	}
	return append(choices, None)
}

// Detach takes a mount of any transport off point, without its server's help.
func Detach(point string) error {
	for _, driver := range Drivers() {
		if driver.Mounted(point) {
			return driver.Detach(point)
		}
	}
	return nil
}
