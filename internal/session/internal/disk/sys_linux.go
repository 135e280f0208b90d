package disk

import (
	"errors"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// searchOnly opens a directory for no more than finding names in it.
const searchOnly = unix.O_PATH | unix.O_DIRECTORY

// openBeneath opens an existing file with one openat2(2), where os.Root makes calls
// for each name of the path. It returns ErrUnsupported for old kernels and seccomp
// filters, and the caller then uses os.Root.
func openBeneath(root int, path string, flags int) (int, error) {
	if len(path) >= unix.PathMax { // The kernel takes such a path only in parts.
		if slash := strings.LastIndexByte(path[:unix.PathMax-1], '/'); slash > 0 {
			dir, err := openBeneath(root, path[:slash], searchOnly)
			if err != nil {
				return -1, err
			}
			defer unix.Close(dir) //nolint:errcheck // a directory, only searched
			return openBeneath(dir, path[slash+1:], flags)
		}
	}
	fd, err := unix.Openat2(root, path, &unix.OpenHow{
		Flags:   uint64(flags | unix.O_CLOEXEC),
		Resolve: unix.RESOLVE_BENEATH | unix.RESOLVE_NO_SYMLINKS,
	})
	if errors.Is(err, unix.EPERM) || errors.Is(err, unix.ENAMETOOLONG) || errors.Is(err, unix.EAGAIN) {
		return -1, errors.ErrUnsupported
	}
	return fd, err
}

func renameNoReplace(fromDir int, from string, toDir int, to string) error {
	err := unix.Renameat2(fromDir, from, toDir, to, unix.RENAME_NOREPLACE)
	if errors.Is(err, unix.EINVAL) || errors.Is(err, unix.ENOSYS) {
		return renameIfFree(fromDir, from, toDir, to)
	}
	return err
}

// Allocate is fallocate(2).
func Allocate(file *os.File, mode uint32, offset, length int64) error {
	return os.NewSyscallError("fallocate", unix.Fallocate(int(file.Fd()), mode, offset, length))
}

// StartWriteback starts to write a file's data to the disk, and does not wait.
func StartWriteback(file *os.File) error {
	return os.NewSyscallError("sync_file_range", unix.SyncFileRange(int(file.Fd()), 0, 0, unix.SYNC_FILE_RANGE_WRITE))
}
