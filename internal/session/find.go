package session

import (
	"slices"
	"strings"
)

// A Match is a path that [FS.FindChanged] found.
type Match struct {
	Path string
	// Target is set for a symbolic link.
	Target string
}

// FindChanged returns the files and symbolic links, other than those that Git backs,
// that match picks by their last name and target. It does no I/O and builds no other
// path, so it is cheap among many thousand files. match must not use the FS.
func (fs *FS) FindChanged(match func(name, target string) bool) (found []Match) {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	for _, n := range fs.nodes {
		if n.isDir() || n.backing == Git {
			continue
		}
		for _, l := range n.links {
			if match(l.name, n.target) {
				found = append(found, Match{l.path(), n.target})
			}
		}
	}
	slices.SortFunc(found, func(a, b Match) int { return strings.Compare(a.Path, b.Path) })
	return found
}
