package inotify

import (
	"time"
	"unsafe"
)

// The ioctls that a FUSE mount answers with a [Step], as Linux encodes _IOR.
const (
	// NextDirectory, on any directory, makes the calling thread the mount's injector, and
	// gives the path of a directory that has changes. Done ends that role.
	NextDirectory = 2<<30 | stepSize<<16 | 'v'<<8 | 0xe0
	// NextChange takes one of the changes of the directory that it is called on. Until its
	// next ioctl, nothing that the injector does to that name reaches the session.
	NextChange = NextDirectory + 1
	// Discard drops the changes, unless more have come since the thread became the injector.
	Discard = NextDirectory + 2

	stepSize = uint32(unsafe.Sizeof(Step{}))
)

// An Action is a set of things for the injector to do, in the order of their values.
type Action uint32

// Done is the empty Action: there is no further directory, or change.
const Done Action = 0

// The actions.
const (
	// Enter is to open a directory, and inject its changes.
	Enter Action = 1 << iota
	Unlink
	Rmdir
	Create
	Mkdir
	// Modify is for a node that has changed in place.
	Modify
)

// A Step answers an ioctl.
type Step struct {
	Action Action
	// Changes and Thread are given by the NextDirectory that makes a thread the injector. They
	// are the number of changes, and that thread's id in the server's pid namespace.
	Changes, Thread uint32

	length uint32
	name   [4096]byte
}

// NewStep returns a step for a name or a path, unless that is longer than PATH_MAX.
func NewStep(action Action, name string) (step Step, ok bool) {
	step.Action, step.length = action, uint32(copy(step.name[:], name))
	return step, len(name) < len(step.name)
}

// Name returns what the action applies to.
func (s *Step) Name() string { return string(s.name[:min(int(s.length), len(s.name))]) }

// marker is an arbitrary instant of 1971, which NFSv3 can express too.
var marker = time.Unix(0x2766962, 0x25766962)

// IsMarker reports whether a request to set this mtime was made only for its IN_MODIFY.
// The server must then leave the node as it is.
func IsMarker(mtime *time.Time) bool { return mtime != nil && mtime.Equal(marker) }
