package fsutil

import "path/filepath"

// ResolveParent resolves the links in as much of a path's directory as exists. It does
// not look at the path itself, which may be mounted.
func ResolveParent(path string) string {
	parent, err := filepath.EvalSymlinks(filepath.Dir(path))
	if err != nil && filepath.Dir(path) != path {
		parent = ResolveParent(filepath.Dir(path))
	}
	return filepath.Join(parent, filepath.Base(path))
}
