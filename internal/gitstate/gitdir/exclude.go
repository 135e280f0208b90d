package gitdir

import "strings"

// The lines around the part of info/exclude that SetExcludes owns.
const (
	excludesBegin = "# Kept up to date by VibeFS. Add your own patterns at the end of the file.\n"
	excludesEnd   = "# End of the part that VibeFS keeps.\n"
)

// SetExcludes puts patterns at the top of info/exclude, in place of those that it
// put there before, and returns all of the file.
func (d Dir) SetExcludes(patterns []byte) ([]byte, error) {
	const name = "info/exclude"
	old, err := d.Read(name)
	if err != nil {
		return nil, err
	}
	own := string(old)
	if end := strings.LastIndex(own, excludesEnd); end >= 0 {
		own = own[end+len(excludesEnd):]
	}
	content := excludesBegin + string(patterns) + excludesEnd + own
	if content != string(old) {
		err = d.Replace(name, File{Content: []byte(content), NoSync: own == ""})
	}
	return []byte(content), err
}
