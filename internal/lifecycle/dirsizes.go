package lifecycle

import (
	"path/filepath"
	"sync"
	"time"

	"vibefs/internal/fsutil"
)

// dirSizes remembers the space that a session's large ignored directories take, since walking
// node_modules or target would be most of what a listing costs. The zero value is empty.
type dirSizes struct {
	mu     sync.Mutex // guards the fields below
	byName map[string]measuredDir
	// measuring is set while a directory is walked in the background.
	measuring bool
}

type measuredDir struct {
	walkedDir
	// until is how long it is trusted, if its own stat data stays the same.
	until time.Time
}

// remember takes how long the walk took, and trusts it for so long that walks stay a small load.
func (d *dirSizes) remember(dir walkedDir, took time.Duration) {
	const pauseFactor = 100
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.byName == nil {
		d.byName = map[string]measuredDir{}
	}
	d.byName[dir.name] = measuredDir{dir, time.Now().Add(pauseFactor * took)}
}

// sizeOf waits only for a directory that has never been measured. For any other it gives the
// last size, and has an old one measured again for the next call.
func (d *dirSizes) sizeOf(top string, dir walkedDir) int64 {
	measure := func() int64 {
		began := time.Now()
		dir.bytes = fsutil.DiskUsage(filepath.Join(top, dir.name))
		d.remember(dir, time.Since(began))
		return dir.bytes
	}
	d.mu.Lock()
	last, known := d.byName[dir.name]
	again := known && !d.measuring && (last.stat != dir.stat || time.Now().After(last.until))
	d.measuring = d.measuring || again
	d.mu.Unlock()
	if !known {
		return measure()
	}
	if again {
		go func() { // It only reads, so nothing need wait for it.
			measure()
			d.mu.Lock()
			defer d.mu.Unlock()
			d.measuring = false
		}()
	}
	return last.bytes
}
