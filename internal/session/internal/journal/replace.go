package journal

import (
	"os"
	"path/filepath"

	"vibefs/internal/durable"
)

// replace puts a synced file with the given content at path, and returns it
// open. It returns the file even with an error once the rename is done: from
// then on, what is appended to the old file would be lost.
func replace(path string, data []byte) (*os.File, error) {
	temp, err := durable.CreateNamedTemp(durable.OS, path+".next", 0o600)
	if err != nil {
		return nil, err
	}
	defer temp.Discard()
	if _, err := temp.Write(data); err != nil {
		return nil, err
	}
	if err := temp.Sync(); err != nil {
		return nil, err
	}
	if err := durable.Step("log.replace"); err != nil {
		return nil, err
	}
	if err := temp.Rename(path); err != nil {
		return nil, err
	}
	return temp.File, durable.SyncDir(filepath.Dir(path))
}
