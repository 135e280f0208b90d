package stage

import (
	"time"

	"vibefs/internal/session"
	"vibefs/internal/store"
)

// EarliestMtime returns the earliest time that a write made after t can be given,
// before its disk rounds that.
func EarliestMtime(t time.Time) time.Time { return t.Add(-store.Tick()) }

// settled reports whether any further write must change a file's times. The session
// stamps renames and the like itself, so only the mtime may show a coarse disk.
func settled(a session.Attr) bool { return time.Since(a.Ctime) > store.Tick(a.Ctime, a.Mtime) }
