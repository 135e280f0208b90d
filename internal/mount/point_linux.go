package mount

import (
	"os"

	"golang.org/x/sys/unix"
)

// immutableFlag is FS_IMMUTABLE_FL, which `chattr +i` sets.
const immutableFlag = 0x10

// setImmutable has an effect only for root, on a disk that has the flag.
func setImmutable(dir *os.File, immutable bool) {
	fd := int(dir.Fd())
	flags, err := unix.IoctlGetUint32(fd, unix.FS_IOC_GETFLAGS)
	if err == nil && (flags&immutableFlag != 0) != immutable {
		_ = unix.IoctlSetPointerInt(fd, unix.FS_IOC_SETFLAGS, int(flags^immutableFlag))
	}
}
