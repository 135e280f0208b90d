package ipc

import (
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// shortAlias gives a short path that leads to dir until release is called.
func shortAlias(dir string) (alias string, release func(), err error) {
	temp, err := os.MkdirTemp("/tmp", "vibe") // $TMPDIR is itself long here
	if err != nil {
		return "", nil, err
	}
	release = func() { _ = os.RemoveAll(temp) }
	alias = filepath.Join(temp, "d")
	if err := os.Symlink(dir, alias); err != nil {
		release()
		return "", nil, err
	}
	return alias, release, nil
}

func peerUID(fd int) (int, error) {
	cred, err := unix.GetsockoptXucred(fd, unix.SOL_LOCAL, unix.LOCAL_PEERCRED)
	if err != nil {
		return 0, err
	}
	return int(cred.Uid), nil
}

func peerPID(fd int) int {
	pid, _ := unix.GetsockoptInt(fd, unix.SOL_LOCAL, unix.LOCAL_PEERPID)
	return pid
}
