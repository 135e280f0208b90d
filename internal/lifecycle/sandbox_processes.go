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
	return errors.Is(err, fs.ErrPermission) || err == nil && ourErr == nil && os.SameFile(ours, theirs)
}

// isRunning cannot be misled by a command, since the first process in a sandbox is VibeFS's own.
func (c Confinement) isRunning() bool {
	entries, _ := os.ReadDir("/proc") // There is no sandbox without it.
	return slices.ContainsFunc(entries, func(entry fs.DirEntry) bool {
		pid, err := strconv.Atoi(entry.Name())
		return err == nil && c.Has(pid)
	})
}
