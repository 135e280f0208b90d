package mount

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"vibefs/internal/fsutil"
)

// findProcesses gives, for each mount point, the processes whose working directory or
// root is in that file system, or that have one of its files open, mapped or running.
// They may have reached it through a bind mount, or in another mount namespace. It asks
// the kernel only what that answers without asking the mount.
func findProcesses(points ...string) map[string][]process {
	byPoint := map[string][]process{}
	others := findOtherMounts(points...)
	for _, pid := range processIDs() {
		used := others.usedBy(pid)
		var paths []string
		if others.inOwnNamespace(pid) { // In another, the same path may be anything.
			paths = pathsInUse(pid)
		}
		for _, point := range points {
			if slices.Contains(used, point) || slices.ContainsFunc(paths, func(path string) bool { return fsutil.Within(path, point) }) {
				byPoint[point] = append(byPoint[point], processOf(pid))
			}
		}
	}
	return byPoint
}

func processOf(pid int) process {
	name, _ := os.ReadFile(procPath(pid, "comm"))
	return process{pid: pid, name: strings.TrimSpace(string(name))}
}

// usedThroughOtherMount reports whether a process that could reach the file system on
// point through some other mount is using it.
func usedThroughOtherMount(point string) bool {
	others := findOtherMounts(point)
	return slices.ContainsFunc(processIDs(), func(pid int) bool { return len(others.usedBy(pid)) > 0 })
}

func processIDs() (pids []int) {
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		if pid, err := strconv.Atoi(entry.Name()); err == nil {
			pids = append(pids, pid)
		}
	}
	return pids
}

func procPath(pid int, name string) string { return filepath.Join("/proc", strconv.Itoa(pid), name) }

// procLinks lists a process's links to its working directory, root and program, and
// those in some of its directories under /proc.
func procLinks(pid int, dirs ...string) []string {
	links := []string{procPath(pid, "cwd"), procPath(pid, "root"), procPath(pid, "exe")}
	for _, dir := range dirs {
		entries, _ := os.ReadDir(procPath(pid, dir))
		for _, entry := range entries {
			links = append(links, filepath.Join(procPath(pid, dir), entry.Name()))
		}
	}
	return links
}

// pathsInUse skips what it may not read, and what goes away as it looks.
func pathsInUse(pid int) (paths []string) {
	for _, link := range procLinks(pid, "fd", "map_files") {
		if path, err := os.Readlink(link); err == nil {
			paths = append(paths, path)
		}
	}
	return paths
}
