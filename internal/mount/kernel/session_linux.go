package kernel

import (
	"slices"
	"strings"

	"github.com/moby/sys/mountinfo"

	"vibefs/internal/fsutil"
)

// SessionAt returns the id of the session whose files this process finds at a real path, or "".
// In a view, that need not be the session whose mount point the path is in.
func SessionAt(path string) string {
	above, _ := mountinfo.GetMounts(func(m *mountinfo.Info) (skip, stop bool) { return !fsutil.Within(path, m.Mountpoint), false })
	// The table is not in the order of stacking: a mount that propagates in goes beneath one that is there.
	above = slices.DeleteFunc(slices.Clone(above), func(m *mountinfo.Info) bool {
		return slices.ContainsFunc(above, func(over *mountinfo.Info) bool { return over.Parent == m.ID })
	})
	if len(above) == 0 {
		return ""
	}
	// Of two that are left, the outer one was mounted over the other's parent.
	top := slices.MinFunc(above, func(a, b *mountinfo.Info) int { return len(a.Mountpoint) - len(b.Mountpoint) })
	switch top.FSType {
	case "fuse.vibefs":
		return top.Source
	case "overlay":
		if id, ours := strings.CutPrefix(top.Source, "vibefs:"); ours {
			return id
		}
	case "nfs": // The source is HOST:/ID/SECRET.
		if names := strings.Split(top.Source, "/"); len(names) == 3 {
			return names[1]
		}
	}
	return ""
}
