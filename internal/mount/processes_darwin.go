package mount

import (
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

func processesIn(mounts []*Mount, asker int) map[string][]Process {
	points := make([]string, len(mounts))
	for i, m := range mounts {
		points[i] = m.Point
	}
	byPoint, callers := findProcesses(points...), ancestors(asker)
	byID := map[string][]Process{}
	for _, m := range mounts {
		for _, p := range byPoint[m.Point] {
			if p.pid != asker && p.name != filepath.Base(os.Args[0]) {
				byID[m.ID] = append(byID[m.ID], Process{p.pid, p.name, callers[p.pid]})
			}
		}
	}
	return byID
}

// parentOf is 0 for a process that has ended.
func parentOf(pid int) int {
	info, err := unix.SysctlKinfoProc("kern.proc.pid", pid)
	if err != nil {
		return 0
	}
	return int(info.Eproc.Ppid)
}
