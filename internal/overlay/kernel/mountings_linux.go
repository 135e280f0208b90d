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
	// Name is the session's id.
	Name         string
	Point        string
	Major, Minor uint32
	// InView says that it belongs to a private view: it is an ordinary user's, or covers a session's plain mount.
	InView bool
}

// MountsOf lists those in the mount namespace of a process, and none if that has ended.
func MountsOf(pid int) (found []Mounting) {
	table, err := os.Open(fmt.Sprintf("/proc/%d/mountinfo", pid))
	if err != nil {
		return nil
	}
	defer table.Close()
	mounts, _ := mountinfo.GetMountsFromReader(table, nil)
	for _, m := range mounts {
		name, ours := strings.CutPrefix(m.Source, sourcePrefix)
		if !ours || m.FSType != fsType {
			continue
		}
		inView := slices.Contains(strings.Split(m.VFSOptions, ","), "userxattr") || slices.ContainsFunc(mounts, func(under *mountinfo.Info) bool {
			return under.ID == m.Parent && under.Mountpoint == m.Mountpoint && (under.FSType == "fuse.vibefs" || under.FSType == "nfs")
		})
		found = append(found, Mounting{name, m.Mountpoint, uint32(m.Major), uint32(m.Minor), inView})
	}
	return found
}
