package disk

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

const searchOnly = unix.O_RDONLY | unix.O_DIRECTORY

func openBeneath(int, string, int) (int, error) { return -1, errors.ErrUnsupported }

func renameNoReplace(fromDir int, from string, toDir int, to string) error {
	err := unix.RenameatxNp(fromDir, from, toDir, to, unix.RENAME_EXCL)
	if errors.Is(err, unix.ENOTSUP) {
		return renameIfFree(fromDir, from, toDir, to)
	}
	return err
}

// Allocate is fallocate(2), which macOS lacks.
func Allocate(*os.File, uint32, int64, int64) error {
	return os.NewSyscallError("fallocate", unix.EOPNOTSUPP)
}

// StartWriteback does nothing: macOS has no call that starts a write and does not wait.
func StartWriteback(*os.File) error { return nil }
