package mount

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

// A device is the number of a file system, which all mounts of it share.
type device struct{ major, minor uint32 }

func deviceOf(m *mountinfo.Info) device { return device{uint32(m.Major), uint32(m.Minor)} }

// otherMounts finds the users of some file systems where their paths say nothing: in bind
// mounts, and in the copies of a mount that other mount namespaces have.
type otherMounts struct {
	points       map[device]string
	ownNamespace string
	// hasOther says, for each namespace seen so far, whether it has such a mount.
	hasOther map[string]bool
}

func findOtherMounts(points ...string) *otherMounts {
	o := &otherMounts{points: map[device]string{}, ownNamespace: namespaceOf(os.Getpid()), hasOther: map[string]bool{}}
	mounts, _ := mountinfo.GetMounts(nil) // Without it, only paths are compared.
	topmost := map[string]*mountinfo.Info{}
	for _, m := range mounts {
		topmost[m.Mountpoint] = m
	}
	for _, point := range points {
		if m := topmost[point]; m != nil {
			o.points[deviceOf(m)] = point
		}
	}
	o.hasOther[o.ownNamespace] = slices.ContainsFunc(mounts, func(m *mountinfo.Info) bool {
		point, ours := o.points[deviceOf(m)]
		return ours && m != topmost[point]
	})
	return o
}

// namespaceOf is empty for a process that has ended, or that this user may not inspect.
func namespaceOf(pid int) string {
	namespace, _ := os.Readlink(procPath(pid, "ns/mnt"))
	return namespace
}

func (o *otherMounts) inOwnNamespace(pid int) bool { return namespaceOf(pid) == o.ownNamespace }

// usedBy returns the mount points whose file systems a process uses, if it can reach another mount of any.
func (o *otherMounts) usedBy(pid int) (points []string) {
	if !o.mayReach(pid) {
		return nil
	}
	for _, used := range devicesInUse(pid) {
		if point, ours := o.points[used]; ours {
			points = append(points, point)
		}
	}
	return points
}

// mayReach spares looking at the files of most processes.
func (o *otherMounts) mayReach(pid int) bool {
	namespace := namespaceOf(pid)
	if namespace == o.ownNamespace || namespace == "" {
		return o.hasOther[namespace]
	}
	if root, _ := os.Readlink(procPath(pid, "root")); root != "/" {
		return true // After chroot, its mount table leaves out what is above its root.
	}
	if has, known := o.hasOther[namespace]; known {
		return has
	}
	table, err := os.Open(procPath(pid, "mountinfo"))
	if err != nil {
		return false
	}
	defer table.Close()
	mounts, err := mountinfo.GetMountsFromReader(table, func(m *mountinfo.Info) (skip, stop bool) {
		_, ours := o.points[deviceOf(m)]
		return !ours, ours
	})
	if err != nil {
		return true
	}
	o.hasOther[namespace] = len(mounts) > 0
	return len(mounts) > 0
}

// devicesHeld lists those of a process's working directory, root, program and open files.
// It skips what it may not read, and what goes away as it looks.
func devicesHeld(pid int) (devices []device) {
	for _, link := range procLinks(pid, "fd") {
		// Asked for no field and not to synchronize, FUSE and NFS send their server nothing.
		var stat unix.Statx_t
		if unix.Statx(unix.AT_FDCWD, link, unix.AT_STATX_DONT_SYNC|unix.AT_NO_AUTOMOUNT, 0, &stat) == nil {
			devices = append(devices, device{stat.Dev_major, stat.Dev_minor})
		}
	}
	return devices
}

// devicesInUse is devicesHeld with the devices of mapped files.
func devicesInUse(pid int) []device {
	devices := devicesHeld(pid)
	mappings, _ := os.ReadFile(procPath(pid, "maps"))
	for line := range strings.Lines(string(mappings)) {
		const deviceField = 3 // after the addresses, the permissions and the offset
		var mapped device
		if fields := strings.Fields(line); len(fields) > deviceField {
			if _, err := fmt.Sscanf(fields[deviceField], "%x:%x", &mapped.major, &mapped.minor); err == nil {
				devices = append(devices, mapped)
			}
		}
	}
	return devices
}
