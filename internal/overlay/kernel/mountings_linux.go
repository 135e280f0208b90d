package kernel

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/moby/sys/mountinfo"
)

// A Mounting is a mount of a session's overlay.
type Mounting struct {
	Point        string
	Major, Minor uint32
	UserXattr    bool
}

// MountsOf lists those in the mount namespace of a process, and none if that has ended.
func MountsOf(pid int) (found []Mounting) {
	table, err := os.Open(fmt.Sprintf("/proc/%d/mountinfo", pid))
	if err != nil {
		return nil
	}
	defer table.Close()
	mounts, _ := mountinfo.GetMountsFromReader(table, mountinfo.FSTypeFilter(fsType))
	for _, m := range mounts {
		if strings.HasPrefix(m.Source, sourcePrefix) {
			userXattr := slices.Contains(strings.Split(m.VFSOptions, ","), "userxattr")
			found = append(found, Mounting{m.Mountpoint, uint32(m.Major), uint32(m.Minor), userXattr})
		}
	}
	return found
}
