package mount

import (
	"errors"
	"os"
	"slices"
	"syscall"

	"vibefs/internal/view"
)

// A fork's views have the fork on the mount points of its ancestors. Removing a directory takes
// the mounts off it in every view, so such a point stays for as long as any fork covers it.

// CanCover reports whether this machine has views.
func (*Set) CanCover() bool { return view.Available() == nil }

// KeepCovered makes sure that each of a fork's covered points is a directory, on which a view can
// mount. It returns those that it had to make. No session can be mounted where that fails.
func (s *Set) KeepCovered(points []string) (made []string) {
	s.removing.Lock()
	defer s.removing.Unlock()
	for _, point := range points {
		if s.CheckOutside(point) != nil || nameTaken(point) || os.MkdirAll(point, 0o755) != nil {
			continue
		}
		if dir, err := openDirectory(point); err == nil {
			writeProtect(dir)
			makeMutable(dir)
			_ = dir.Close()
		}
		made = append(made, point)
	}
	return made
}

// nameTaken reports whether anything has a name. It does not look at that, which may be a dead mount.
func nameTaken(path string) bool {
	_, err := syscall.Readlink(path, make([]byte, 1))
	return !errors.Is(err, syscall.ENOENT)
}

// ReleaseCovered removes those of a closed fork's covered points that VibeFS made, unless a
// session is on one or another fork covers it.
func (s *Set) ReleaseCovered(made []string) {
	for _, point := range slices.Backward(made) {
		if s.CheckOutside(point) == nil {
			s.releasePoint(point, Spec{Point: point, Made: true})
		}
	}
}
