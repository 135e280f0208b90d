package mount

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"vibefs/internal/fsutil"
)

// findProcesses gives, for each mount point, the processes whose working directory
// is in it, or that have one of its files open or mapped. It only reads links in
// /proc, which the kernel answers without asking the mount.
func findProcesses(points ...string) map[string][]process {
	byPoint := map[string][]process{}
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		dir := filepath.Join("/proc", entry.Name())
		paths := pathsInUse(dir)
		for _, point := range points {
			if slices.ContainsFunc(paths, func(path string) bool { return fsutil.Within(path, point) }) {
				name, _ := os.ReadFile(filepath.Join(dir, "comm"))
				byPoint[point] = append(byPoint[point], process{pid: pid, name: strings.TrimSpace(string(name))})
			}
		}
	}
	return byPoint
}

// pathsInUse skips what it may not read, and what goes away as it looks.
func pathsInUse(procDir string) []string {
	links := []string{"cwd", "root", "exe"}
	for _, sub := range []string{"fd", "map_files"} {
		entries, _ := os.ReadDir(filepath.Join(procDir, sub))
		for _, entry := range entries {
			links = append(links, filepath.Join(sub, entry.Name()))
		}
	}
	var paths []string
	for _, link := range links {
		if path, err := os.Readlink(filepath.Join(procDir, link)); err == nil {
			paths = append(paths, path)
		}
	}
	return paths
}
