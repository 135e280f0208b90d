package inotify

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// mayBeWatched reports whether any process may have a watch in the FUSE mount that dir is
// in. It takes a system call for each of the user's descriptors.
//
// It misses a process of this user whose descriptors /proc hides. To count those as watchers
// would make the answer yes wherever ssh-agent or systemd --user runs.
func mayBeWatched(dir int) bool {
	var stat unix.Stat_t
	processes, err := os.ReadDir("/proc")
	if err != nil || unix.Fstat(dir, &stat) != nil || !onlyForThisUser(stat.Dev) {
		return true
	}
	// This is the kernel's own encoding of a device number, which is not that of stat(2).
	mark := fmt.Sprintf(" sdev:%x ", unix.Major(stat.Dev)<<20|unix.Minor(stat.Dev))
	return slices.ContainsFunc(processes, func(entry os.DirEntry) bool {
		_, err := strconv.Atoi(entry.Name())
		return err == nil && hasWatch(filepath.Join("/proc", entry.Name()), mark)
	})
}

// onlyForThisUser reports whether the kernel keeps other users out of a FUSE mount.
func onlyForThisUser(device uint64) bool {
	table, _ := os.ReadFile("/proc/self/mountinfo")
	number := fmt.Sprintf("%d:%d", unix.Major(device), unix.Minor(device))
	for line := range strings.Lines(string(table)) {
		if fields := strings.Fields(line); len(fields) > 2 && fields[2] == number {
			return !strings.Contains(fields[len(fields)-1], "allow_other")
		}
	}
	return false
}

// hasWatch looks for mark in what /proc says of a process's inotify and fanotify descriptors.
func hasWatch(process, mark string) bool {
	descriptors, _ := os.ReadDir(filepath.Join(process, "fd")) // Each of these fails for what is hidden or gone.
	return slices.ContainsFunc(descriptors, func(fd os.DirEntry) bool {
		if kind, _ := os.Readlink(filepath.Join(process, "fd", fd.Name())); kind != "anon_inode:inotify" && kind != "anon_inode:[fanotify]" {
			return false
		}
		info, _ := os.ReadFile(filepath.Join(process, "fdinfo", fd.Name()))
		return strings.Contains(string(info), mark)
	})
}
