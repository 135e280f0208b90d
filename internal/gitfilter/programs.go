package gitfilter

import (
	"os"
	"path/filepath"

	"vibefs/internal/gitdriver"
)

// linkPrograms provides the files that some filters name from the top of the work tree.
// Call it after the last write, which could otherwise go through a link.
func (t *scratchTree) linkPrograms(filters map[string]bool) error {
	dir := t.path("")
	if t.converter.Sandboxed != nil && t.converter.Sandboxed() {
		dir = filepath.Join(t.dir, "programs")
		if err := t.runFiltersIn(dir); err != nil {
			return err
		}
	}
	for filter := range filters {
		if err := gitdriver.Get(t.settings.config, gitdriver.Filter, filter).Provide(t.converter.MainWorkTree, dir); err != nil {
			return err
		}
	}
	return nil
}

// runFiltersIn gives filters a work tree that has none of the files to convert. It has the
// checkout's .lfsconfig, since that names the server to which Git LFS takes the user's credentials.
func (t *scratchTree) runFiltersIn(dir string) error {
	for _, s := range gitdriver.FiltersIn(gitdriver.All(t.settings.config, gitdriver.Filter), dir, t.converter.CommonDir) {
		t.filterOptions = append(t.filterOptions, "-c", s.Key+"="+s.Value)
	}
	if err := os.Mkdir(dir, 0o700); err != nil {
		return err
	}
	var lfsConfig []byte
	if t.converter.MainWorkTree != "" {
		lfsConfig = ReadRules(filepath.Join(t.converter.MainWorkTree, lfsConfigName))
	}
	// Without the file, even an empty one, Git LFS would look in the index.
	return os.WriteFile(filepath.Join(dir, lfsConfigName), lfsConfig, 0o600)
}
