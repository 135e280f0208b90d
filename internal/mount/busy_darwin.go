package mount

import (
	"os/exec"
	"strconv"
	"strings"

	"vibefs/internal/fsutil"
)

// findProcesses gives, for each mount point, the processes whose working directory
// is in it, or that have one of its files open. With -b, lsof makes no call that
// could wait on a mount.
func findProcesses(points ...string) map[string][]process {
	out, _ := exec.Command("/usr/sbin/lsof", "-b", "-w", "-n", "-P", "-F", "pcn").Output()
	byPoint := map[string][]process{}
	var current process
	for line := range strings.Lines(string(out)) {
		switch value := strings.TrimSuffix(line[1:], "\n"); line[0] {
		case 'p':
			current.pid, _ = strconv.Atoi(value)
		case 'c':
			current.name = value
		case 'n':
			for _, point := range points {
				if found := byPoint[point]; fsutil.Within(value, point) && (len(found) == 0 || found[len(found)-1] != current) {
					byPoint[point] = append(found, current)
				}
			}
		}
	}
	return byPoint
}

// usedThroughOtherMount is always false, since macOS has no bind mounts.
func usedThroughOtherMount(string) bool { return false }
