package stage

import (
	"strings"

	"vibefs/internal/gitodb"
)

// Names returns what the index has directly in a directory, which is "" for the top. Each
// name maps to whether it is a directory.
func (s *Staged) Names(repo *gitodb.Repo, dir string) (map[string]bool, error) {
	children, err := s.root.list(repo)
	for name := range strings.FieldsFuncSeq(dir, func(r rune) bool { return r == '/' }) {
		if err == nil {
			children, err = children[name].list(repo)
		}
	}
	names := make(map[string]bool, len(children))
	for name, child := range children {
		names[name] = child.Mode == gitodb.ModeTree
	}
	return names, err
}
