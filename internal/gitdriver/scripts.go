package gitdriver

import "vibefs/internal/gitcmd"

// FilterScripts returns the absolute paths of the scripts that Git's filters may run in a checkout.
func FilterScripts(config *gitcmd.Config, checkout string) (paths []string) {
	for _, d := range All(config, Filter) {
		for _, s := range d.scripts(checkout) {
			paths = append(paths, s.path)
		}
	}
	return paths
}
