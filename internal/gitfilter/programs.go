package gitfilter

import "vibefs/internal/gitdriver"

// linkPrograms provides the files that some filters name from the top of the work tree.
// Call it after the last write, which could otherwise go through a link.
func (t *scratchTree) linkPrograms(filters map[string]bool) error {
	for filter := range filters {
		if err := gitdriver.Get(t.settings.config, gitdriver.Filter, filter).Provide(t.converter.MainWorkTree, t.path("")); err != nil {
			return err
		}
	}
	return nil
}
