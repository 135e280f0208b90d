package sandbox

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"

	"golang.org/x/sys/unix"

	"vibefs/internal/fsutil"
)

const devDir = "/dev"

// makeDev mounts a /dev with the devices that every program expects, and those that are allowed.
// Bubblewrap could, but would read the whole mount table for each.
func (t *tree) makeDev(allow []string) error {
	if err := t.apply(rule{kind: emptied, path: devDir, above: readOnly}); err != nil {
		return err
	}
	terminals, err := newFileSystem("devpts", 0, map[string]string{"ptmxmode": "0666", "mode": "0620"})
	if err != nil {
		return err
	}
	err = errors.Join(t.put(terminals, "/dev/pts", true), t.apply(rule{kind: runtimeDir, path: "/dev/shm", above: emptied}))
	for name, target := range map[string]string{
		"ptmx": "pts/ptmx", "fd": "/proc/self/fd", "stdin": "/proc/self/fd/0", "stdout": "/proc/self/fd/1", "stderr": "/proc/self/fd/2",
	} {
		err = errors.Join(err, t.link(rule{path: filepath.Join(devDir, name), source: target}))
	}
	for _, name := range []string{"null", "zero", "full", "random", "urandom", "tty"} {
		path := filepath.Join(devDir, name)
		err = errors.Join(err, t.showDevice(path, path, unix.MOUNT_ATTR_RDONLY))
	}
	if terminal := terminalPath(); terminal != "" { // ttyname(3) finds it there.
		err = errors.Join(err, t.showDevice(terminal, "/dev/console", unix.MOUNT_ATTR_RDONLY))
	}
	for _, path := range realPaths(allow) {
		if fsutil.Within(path, devDir) {
			err = errors.Join(err, t.showDevice(path, path, 0))
		}
	}
	return err
}

// showDevice passes over one that the machine lacks. A device can be written even on a read-only mount.
func (t *tree) showDevice(source, path string, attributes uint64) error {
	device, err := openBelow(t.outside, source)
	if err != nil {
		return fsutil.IgnoreNotExist(err)
	}
	defer device.Close()
	mount, err := cloneWithDevices(device, attributes)
	if err != nil {
		return err
	}
	return t.put(mount, path, true)
}

// terminalPath returns that of the controlling terminal, if a standard stream is on it.
func terminalPath() string {
	for fd, stream := range []*os.File{os.Stdin, os.Stdout, os.Stderr} {
		path, _ := os.Readlink("/proc/self/fd/" + strconv.Itoa(fd))
		open, _ := stream.Stat()
		if named, err := os.Stat(path); foregroundGroup(fd) >= 0 && err == nil && os.SameFile(open, named) {
			return path
		}
	}
	return ""
}
