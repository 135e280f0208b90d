package daemon

import (
	"vibefs/internal/ipc"
)

func wirePaths(paths []string) []ipc.Path { return convertPaths[ipc.Path](paths) }

func plainPaths(paths []ipc.Path) []string { return convertPaths[string](paths) }

// convertPaths never returns nil, which JSON would show as null and not as a list.
func convertPaths[To, From ~string](paths []From) []To {
	converted := make([]To, len(paths))
	for i, path := range paths {
		converted[i] = To(path)
	}
	return converted
}
