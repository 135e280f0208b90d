package mount

import (
	"fmt"
	"slices"
	"strings"
)

// A BusyMount is a mount that processes are using.
type BusyMount struct {
	*Mount
	// UsedBy names those processes, for a message.
	UsedBy string
}

// Busy lists the mounts that are in use, by session id.
func (s *Set) Busy() []BusyMount {
	mounts := s.all()
	if len(mounts) == 0 {
		return nil
	}
	points := make([]string, len(mounts))
	for i, m := range mounts {
		points[i] = m.Point
	}
	byPoint := findProcesses(points...)
	var busy []BusyMount
	for _, m := range mounts {
		if users := slices.Concat(byPoint[m.Point], m.viewUsers()); len(users) > 0 {
			busy = append(busy, BusyMount{m, describeProcesses(users)})
		}
	}
	slices.SortFunc(busy, func(a, b BusyMount) int { return strings.Compare(a.ID, b.ID) })
	return busy
}

type process struct {
	pid  int
	name string
}

func describeProcesses(processes []process) string {
	const maxNamed = 8
	if len(processes) == 0 {
		return "another user's process, or a mount inside it"
	}
	var names []string
	for _, p := range processes[:min(len(processes), maxNamed)] {
		names = append(names, fmt.Sprintf("%s (pid %d)", p.name, p.pid))
	}
	if len(processes) > maxNamed {
		names = append(names, fmt.Sprintf("%d more", len(processes)-maxNamed))
	}
	return strings.Join(names, ", ")
}
