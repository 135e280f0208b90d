package gitdir

import (
	"os"
	"path/filepath"

	"vibefs/internal/gitodb"
)

// CopyShallow adds the repository's list of commits whose parents are missing to
// that of d. It is not shared, because a fetch in the session rewrites it.
func (d Dir) CopyShallow(commonDir string) error {
	theirs, err := os.ReadFile(filepath.Join(commonDir, gitodb.ShallowFile))
	if absent(err) {
		return nil
	} else if err != nil {
		return err
	}
	return d.AddShallow(gitodb.ParseShallow(theirs))
}

// AddShallow makes Git in d take some commits for having no parents.
func (d Dir) AddShallow(commits []gitodb.OID) error {
	if len(commits) == 0 {
		return nil
	}
	ours, err := d.Read(gitodb.ShallowFile)
	if err != nil {
		return err
	}
	return d.Replace(gitodb.ShallowFile, File{Content: gitodb.EncodeShallow(gitodb.ParseShallow(ours, gitodb.EncodeShallow(commits)))})
}
