package lifecycle

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"

	"vibefs/internal/layout"
)

// A Confinement tells whether a session is sandboxed, and which processes are in its sandbox. It
// needs no [Manager], and takes no lock.
type Confinement struct {
	Layout layout.Layout
	ID     string
}

// Exists reports whether the session is sandboxed.
func (c Confinement) Exists() bool { return c.Layout.IsSandboxed(c.ID) }

// Has reports whether a process has the session's socket mounted.
func (c Confinement) Has(pid int) bool {
	dir := c.Layout.SandboxSocketDir(c.ID)
	// The table has the path from the top of its file system. Without such a
	// mount, the path below might lead into one of the daemon's own.
	ending := strings.TrimPrefix(dir, c.Layout.CommonDir()) + " " + layout.SandboxMount + " "
	if mounts, _ := os.ReadFile(fmt.Sprintf("/proc/%d/mountinfo", pid)); !strings.Contains(string(mounts), ending) {
		return false
	}
	ours, ourErr := os.Stat(dir)
	theirs, err := os.Stat(fmt.Sprintf("/proc/%d/root%s", pid, layout.SandboxMount))
	if errors.Is(err, fs.ErrPermission) { // Another user's sandbox may have a session of this id.
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
		return strings.Contains(string(status), fmt.Sprintf("\nUid:\t%d\t", os.Getuid()))
	}
	return err == nil && ourErr == nil && os.SameFile(ours, theirs)
}

// isRunning reports whether the first process of a sandbox has a child. That process is VibeFS's
// own, so no command can hide its mounts, and it adopts every orphan. It outlives the last for a moment.
func (c Confinement) isRunning() bool {
	entries, _ := os.ReadDir("/proc") // There is no sandbox without it.
	parents := map[string]bool{}
	var firsts []int
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)) // It may have ended.
		for line := range strings.Lines(string(status)) {
			switch fields := strings.Fields(line); {
			case len(fields) == 2 && fields[0] == "PPid:":
				parents[fields[1]] = true
			case len(fields) > 2 && fields[0] == "NSpid:" && fields[len(fields)-1] == "1":
				firsts = append(firsts, pid)
			}
		}
	}
	return slices.ContainsFunc(firsts, func(pid int) bool { return parents[strconv.Itoa(pid)] && c.Has(pid) })
}
