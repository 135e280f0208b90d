package mount

import (
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	overlaykernel "vibefs/internal/overlay/kernel"
)

// sandboxProgram stays around as the parent of each command in a sandbox.
const sandboxProgram = "bwrap"

// processesIn goes by devices, since a path means something else in each mount namespace.
func processesIn(mounts []*Mount, asker int) map[string][]Process {
	pids, callers := processIDs(), ancestors(asker)
	sessions := sessionsByDevice(mounts, pids)
	byID := map[string][]Process{}
	for _, pid := range pids {
		var ids []string
		for _, used := range devicesHeld(pid) {
			if id, ours := sessions[used]; ours && !slices.Contains(ids, id) {
				ids = append(ids, id)
			}
		}
		if len(ids) == 0 || pid == asker || runsThisProgram(pid) || isHelper(pid) {
			continue
		}
		if p := processOf(pid); p.name != sandboxProgram {
			for _, id := range ids {
				byID[id] = append(byID[id], Process{pid, p.name, callers[pid]})
			}
		}
	}
	return byID
}

func sessionsByDevice(mounts []*Mount, pids []int) map[device]string {
	ids, points := map[string]string{}, make([]string, len(mounts))
	for i, m := range mounts {
		ids[m.Point], points[i] = m.ID, m.Point
	}
	own := findOtherMounts(points...)
	sessions := map[device]string{}
	for dev, point := range own.points {
		sessions[dev] = ids[point]
	}
	if !slices.ContainsFunc(mounts, (*Mount).InView) {
		return sessions
	}
	seen := map[string]bool{own.ownNamespace: true, "": true}
	for _, pid := range pids {
		namespace := namespaceOf(pid)
		if seen[namespace] {
			continue
		}
		for _, m := range overlaykernel.MountsOf(pid) {
			// A fork may cover its parent's path, and another repository may have a session of this name.
			if seen[namespace] = true; ids[m.Point] == m.Name {
				sessions[device{m.Major, m.Minor}] = m.Name
			}
		}
	}
	return sessions
}

func runsThisProgram(pid int) bool {
	var theirs, ours unix.Statx_t
	const flags = unix.AT_STATX_DONT_SYNC // Its program may be in a session.
	return unix.Statx(unix.AT_FDCWD, procPath(pid, "exe"), flags, unix.STATX_INO, &theirs) == nil &&
		unix.Statx(unix.AT_FDCWD, procPath(os.Getpid(), "exe"), flags, unix.STATX_INO, &ours) == nil &&
		theirs.Ino == ours.Ino && theirs.Dev_major == ours.Dev_major && theirs.Dev_minor == ours.Dev_minor
}

// parentOf is 0 for a process that has ended.
func parentOf(pid int) int {
	status, _ := os.ReadFile(procPath(pid, "status"))
	_, rest, _ := strings.Cut(string(status), "\nPPid:\t")
	text, _, _ := strings.Cut(rest, "\n")
	parent, _ := strconv.Atoi(text)
	return parent
}
