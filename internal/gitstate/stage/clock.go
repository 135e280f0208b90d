package stage

import (
	"time"

	"vibefs/internal/session"
	"vibefs/internal/statcache"
)

// EarliestMtime returns the earliest time that a write made after t can be given,
// before its disk rounds that.
func EarliestMtime(t time.Time) time.Time { return t.Add(-statcache.Granularity()) }

// isRacy is [statcache.Racy] for a file of a session. The session sets the ctime of
// a rename and the like itself, so only the mtime may show a disk with coarse times.
func isRacy(a session.Attr) bool {
	return time.Since(a.Ctime) <= statcache.Granularity(a.Ctime, a.Mtime)
}
