package nodejs

import (
	"io"
	"path/filepath"

	"vibefs/internal/fsutil"
)

// MaxRead is how much of a file a [Dir] need read.
const MaxRead = 1 << 20

// diskDir is the [Dir] at a path.
type diskDir string

func (d diskDir) Has(name string) bool    { return fsutil.Exists(filepath.Join(string(d), name)) }
func (d diskDir) Read(name string) []byte { return readRegular(filepath.Join(string(d), name)) }

func readRegular(path string) []byte {
	file, _, err := fsutil.OpenRegular(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	data, _ := io.ReadAll(io.LimitReader(file, MaxRead))
	return data
}
