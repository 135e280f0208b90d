package view

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"

	"golang.org/x/sys/unix"
)

// coverWithOwnCopies puts a read-only copy that belongs to the user over each of the files that
// shows as another's.
func coverWithOwnCopies(paths []string) error {
	var foreign []string
	var contents [][]byte
	for _, path := range paths {
		var stat unix.Stat_t
		if unix.Stat(path, &stat) != nil || int(stat.Uid) == os.Geteuid() {
			continue
		}
		if content, err := os.ReadFile(path); err == nil {
			foreign, contents = append(foreign, path), append(contents, content)
		}
	}
	if len(foreign) == 0 {
		return nil
	}
	copies, err := detachedCopies(filepath.Dir(foreign[0]), contents)
	for i, fd := range copies {
		const flags = unix.MOVE_MOUNT_F_EMPTY_PATH | unix.MOVE_MOUNT_T_SYMLINKS
		err = errors.Join(err, os.NewSyscallError("move_mount", unix.MoveMount(fd, "", unix.AT_FDCWD, foreign[i], flags)), unix.Close(fd))
	}
	return err
}

// detachedCopies returns a mount of a file for each content. Before Linux 6.15 those can be made only
// from a file system that is attached, so it covers the directory scratch meanwhile.
func detachedCopies(scratch string, contents [][]byte) (fds []int, err error) {
	if err := unix.Mount("vibefs", scratch, "tmpfs", unix.MS_NOSUID|unix.MS_NODEV, ""); err != nil {
		return nil, os.NewSyscallError("mount", err)
	}
	defer func() { err = errors.Join(err, os.NewSyscallError("umount", unix.Unmount(scratch, unix.MNT_DETACH))) }()
	for i, content := range contents {
		path := filepath.Join(scratch, strconv.Itoa(i))
		if err := os.WriteFile(path, content, 0o444); err != nil {
			return fds, err
		}
		fd, err := unix.OpenTree(unix.AT_FDCWD, path, unix.OPEN_TREE_CLONE|unix.OPEN_TREE_CLOEXEC)
		if err != nil {
			return fds, os.NewSyscallError("open_tree", err)
		}
		fds = append(fds, fd)
	}
	return fds, nil
}
