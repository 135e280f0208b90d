package mount

import (
	"os"
	"slices"
	"strings"

	"vibefs/internal/fsutil"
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

// findInViews lists the processes, but for the daemon's helpers, whose mount namespace has the
// overlay of m's session. With onlyUsers, it leaves out those that have no file or directory in it.
func findInViews(m *Mount, onlyUsers bool) (found []process) {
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
		at := slices.IndexFunc(mounts, func(o overlaykernel.Mounting) bool { return o.Point == m.Point && o.Name == m.ID })
		if at < 0 || isHelper(pid) || onlyUsers && !slices.Contains(devicesInUse(pid), device{mounts[at].Major, mounts[at].Minor}) {
			continue
		}
		found = append(found, processOf(pid))
	}
	return found
}

// watchOneInView returns nil if no process is in a view of m's session. Otherwise it returns
// a function that waits for one of them to end, and reports whether it is still inside. That
// waits at most slowestViewPoll, since a process can also leave by entering another namespace.
func watchOneInView(m *Mount) (staysInside func() bool) {
	for _, p := range findInViews(m, false) {
		if namespace := namespaceOf(p.pid); namespace != "" {
			return func() bool {
				awaitExit(p.pid, slowestViewPoll)
				return namespaceOf(p.pid) == namespace
			}
		}
	}
	return nil
}

// writesIn reports whether a process has a file below point open for writing.
func writesIn(pid int, point string) bool {
	const openForWriting = 0o200 // A descriptor's link has its access mode as permissions.
	entries, _ := os.ReadDir(procPath(pid, "fd"))
	return slices.ContainsFunc(entries, func(e os.DirEntry) bool {
		path, _ := os.Readlink(procPath(pid, "fd/"+e.Name()))
		link, err := e.Info()
		return err == nil && link.Mode()&openForWriting != 0 && fsutil.Within(path, point)
	})
}

func isHelper(pid int) bool {
	line, _ := os.ReadFile(procPath(pid, "cmdline")) // One that has ended is in no view either.
	args := strings.Split(strings.TrimSuffix(string(line), "\x00"), "\x00")
	return len(line) == 0 || slices.Equal(args[1:], overlay.HelperArgs)
}
