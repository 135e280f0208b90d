package sandbox

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/moby/sys/mountinfo"
)

// sessionMounts returns the mount points of all sessions, of any repository.
func sessionMounts() (points []string, err error) {
	export := regexp.MustCompile(`:/[^/]+/([A-Z2-7]{26}@[0-9]+|[0-9a-f]{32})$`)
	mounts, err := mountinfo.GetMounts(nil)
	for _, m := range mounts {
		if m.FSType == "fuse.vibefs" || strings.HasPrefix(m.Source, "vibefs:") || m.FSType == "nfs" && export.MatchString(m.Source) {
			points = append(points, m.Mountpoint)
		}
	}
	return points, err
}

// boundSockets returns the paths of Unix sockets, and the names of abstract ones, which start with @.
func boundSockets() (names []string) {
	table, _ := os.ReadFile("/proc/net/unix") // Without /proc, bubblewrap fails too.
	for line := range strings.Lines(string(table)) {
		if at := strings.IndexAny(line, "/@"); at >= 0 {
			names = append(names, strings.TrimSuffix(line[at:], "\n"))
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// sockets returns the paths at which a server listens. A read-only mount keeps nobody from
// connecting. Those that a variable names may have been bound by another path.
func sockets() (paths []string) {
	tmux, _, _ := strings.Cut(os.Getenv("TMUX"), ",")
	bus, _, _ := strings.Cut(strings.TrimPrefix(os.Getenv("DBUS_SESSION_BUS_ADDRESS"), "unix:path="), ",")
	named := []string{os.Getenv("SSH_AUTH_SOCK"), tmux, bus, strings.TrimPrefix(os.Getenv("DOCKER_HOST"), "unix://")}
	for _, path := range append(boundSockets(), named...) {
		// A path in /proc means something else to each process.
		if filepath.IsAbs(path) && !strings.HasPrefix(path, "/proc/") {
			paths = append(paths, path)
		}
	}
	return paths
}
