// Package numstat counts the lines that changes add and remove, as `git diff --shortstat` does.
//
// It is here so that a listing starts no process for each session, and writes no object for
// a file that is still being edited. Its counts are those of a shortest edit script. Git's can
// be higher by a few, since Git gives up on the shortest to save time, and finds renames by
// another measure.
package numstat

import (
	"cmp"
	"slices"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/stage"
)

// maxRenamePairs bounds the pairs of a deleted and an added file that are compared.
const maxRenamePairs = 400

// Lines is a count of added and removed lines.
type Lines struct {
	Added   int `json:"added"`
	Removed int `json:"removed"`
}

// A Reader returns the content of a version of a regular file. It reports false for one
// that it cannot or should not read, which then counts as a binary file does: not at all.
type Reader func(path string, blob gitodb.OID) (content []byte, ok bool)

// A Counter remembers the versions that its last call compared, so that a call costs only what
// has changed since. The zero Counter is ready for use, by one goroutine at a time.
type Counter struct {
	last, current map[[2]gitodb.OID]Lines
}

type version struct {
	path string
	gitodb.Entry
}

// Count adds up the lines of some changes. A renamed file counts for what changed in it.
func (c *Counter) Count(changes []stage.Change, read Reader) (total Lines) {
	c.last, c.current = c.current, map[[2]gitodb.OID]Lines{}
	defer func() { c.last = nil }()
	for _, pair := range c.pairUp(changes, read) {
		lines := c.compare(pair[0], pair[1], read)
		total.Added, total.Removed = total.Added+lines.Added, total.Removed+lines.Removed
	}
	return total
}

// pairUp returns the old and the new version of each file that is not merely renamed.
func (c *Counter) pairUp(changes []stage.Change, read Reader) (pairs [][2]version) {
	var deleted, added []version
	surplus := map[gitodb.OID]int{} // of added files over deleted ones
	for _, change := range changes {
		from, to := version{change.Path, change.From}, version{change.Path, change.To}
		switch change.Status() {
		case 'A':
			added = append(added, to)
			surplus[to.OID]++
		case 'D':
			deleted = append(deleted, from)
			surplus[from.OID]--
		default:
			pairs = append(pairs, [2]version{from, to})
		}
	}
	added, deleted = keepSurplus(added, surplus, 1), keepSurplus(deleted, surplus, -1)
	findRenames := len(added)*len(deleted) <= maxRenamePairs
	for _, from := range deleted {
		var to version
		if findRenames && len(added) > 0 {
			best := slices.MaxFunc(added, func(a, b version) int { return cmp.Compare(c.similarity(from, a, read), c.similarity(from, b, read)) })
			if c.similarity(from, best, read) >= 0.5 { // as in Git
				to, added = best, slices.DeleteFunc(added, func(v version) bool { return v == best })
			}
		}
		pairs = append(pairs, [2]version{from, to})
	}
	for _, to := range added {
		pairs = append(pairs, [2]version{{}, to})
	}
	return pairs
}

// keepSurplus keeps as many versions of each blob as its surplus has of that sign.
func keepSurplus(versions []version, surplus map[gitodb.OID]int, sign int) (kept []version) {
	for _, v := range versions {
		if surplus[v.OID]*sign > 0 {
			surplus[v.OID] -= sign
			kept = append(kept, v)
		}
	}
	return kept
}

// similarity is the share of the longer file's lines that both have.
func (c *Counter) similarity(from, to version, read Reader) float64 {
	before, after := c.compare(from, version{}, read).Removed, c.compare(version{}, to, read).Added
	if before == 0 || after == 0 {
		return 0
	}
	return float64(before-c.compare(from, to, read).Removed) / float64(max(before, after))
}

func (c *Counter) compare(from, to version, read Reader) Lines {
	key := [2]gitodb.OID{from.OID, to.OID}
	lines, known := c.current[key]
	if !known {
		lines, known = c.last[key]
	}
	if !known && from.OID != to.OID {
		before, readBefore := from.content(read)
		after, readAfter := to.content(read)
		if !readBefore || !readAfter {
			return Lines{} // It may be readable next time.
		}
		lines = countLines(before, after)
	}
	c.current[key] = lines
	return lines
}

func (v version) content(read Reader) ([]byte, bool) {
	switch {
	case v.Mode == 0:
		return nil, true
	case v.Mode.IsRegular():
		return read(v.path, v.OID)
	}
	return []byte(v.OID.String()), true // A link or a submodule is one line.
}
