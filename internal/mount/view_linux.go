package mount

import (
	"os"
	"slices"
	"strings"

	"vibefs/internal/overlay"
	overlaykernel "vibefs/internal/overlay/kernel"
	"vibefs/internal/session"
	"vibefs/internal/view"
)

// override serves all sessions, with one process.
var override view.Override

// readAsOwner is for a session that is, or is about to be, layered.
func readAsOwner(files *session.FS) {
	if view.Needed() {
		files.SetOverride(&override)
	}
}

// findInViews lists the processes, but for the daemon's helpers, whose mount namespace has an
// overlay on point. With onlyUsers, it leaves out those that have no file or directory in it.
func findInViews(point string, onlyUsers bool) (found []process) {
	own := namespaceOf(os.Getpid())
	byNamespace := map[string][]overlaykernel.Mounting{own: nil}
	for _, pid := range processIDs() {
		namespace := namespaceOf(pid)
		mounts, known := byNamespace[namespace]
		if !known && namespace != "" {
			// The table is empty for a process that has just ended, and partial after chroot.
			mounts = overlaykernel.MountsOf(pid)
			if len(mounts) > 0 {
				byNamespace[namespace] = mounts
			}
		}
		at := slices.IndexFunc(mounts, func(m overlaykernel.Mounting) bool { return m.Point == point })
		if at < 0 || isHelper(pid) || onlyUsers && !slices.Contains(devicesInUse(pid), device{mounts[at].Major, mounts[at].Minor}) {
			continue
		}
		found = append(found, processOf(pid))
	}
	return found
}

func isHelper(pid int) bool {
	line, _ := os.ReadFile(procPath(pid, "cmdline")) // One that has ended is in no view either.
	args := strings.Split(strings.TrimSuffix(string(line), "\x00"), "\x00")
	return len(line) == 0 || slices.Equal(args[1:], overlay.HelperArgs)
}
