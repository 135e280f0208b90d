// Package index reads and writes Git's index file (see gitformat-index).
//
// VibeFS writes the index itself because no git command can make the one that a
// session needs without looking at every file: one that trusts the fsmonitor hook
// for all of them, and already knows that no directory holds an untracked file.
// With it, the first `git status` in a session costs no more than the later ones.
//
// An agent can write its session's index, so Parse takes any bytes.
package index

import (
	"slices"
	"sort"
	"strings"
	"time"

	"vibefs/internal/gitodb"
)

// Index is the part of an index file that says what is staged.
type Index struct {
	// CompressPaths is version 4 of the file, which only some clients can read.
	CompressPaths bool
	// Entries are sorted by path, and then by stage.
	Entries []Entry
	// Root is the top of the cache tree. It is nil if the file has none.
	Root *Dir
	// StagingSize is how much of the file that was parsed says what is staged: up to the end
	// of the cache tree, or 0 without one. `git status` as a rule rewrites only the rest.
	StagingSize int
	// untracked is the untracked cache of the file that was parsed, not decoded.
	untracked []byte
}

// Entry is one staged file.
type Entry struct {
	// Path shares its memory with those of other entries. Clone it to keep it.
	Path  string
	Mode  gitodb.Mode
	OID   gitodb.OID
	Stat  Stat
	flags uint16
	extra uint16
}

const (
	flagAssumeValid = 0x8000
	flagExtended    = 0x4000
	flagStage       = 0x3000
	flagNameLength  = 0x0fff

	extraSkipWorktree = 0x4000
	extraIntentToAdd  = 0x2000
)

// Unmerged reports whether the entry is one side of a conflict.
func (e *Entry) Unmerged() bool { return e.flags&flagStage != 0 }

// AssumedUnchanged reports whether the entry is marked assume-unchanged or
// skip-worktree, so that Git does not look at its file.
func (e *Entry) AssumedUnchanged() bool {
	return e.flags&flagAssumeValid != 0 || e.SkipWorktree()
}

// SkipWorktree reports whether the entry is marked so, as outside a sparse checkout.
func (e *Entry) SkipWorktree() bool { return e.extra&extraSkipWorktree != 0 }

// Placeholder reports whether the entry says that a path is tracked, but not
// what it holds: a side of a conflict, or the result of `git add -N`.
func (e *Entry) Placeholder() bool { return e.Unmerged() || e.extra&extraIntentToAdd != 0 }

// Stat is what Git remembers of a file in order to tell, without reading it,
// that it has not changed. Every number is cut to 32 bits.
type Stat struct {
	Ctime, Mtime Time
	Dev, Ino     uint32
	UID, GID     uint32
	Size         uint32
}

// Time is a file's time as the index holds it.
type Time struct{ Sec, Nsec uint32 }

// TimeOf converts t.
func TimeOf(t time.Time) Time { return Time{uint32(t.Unix()), uint32(t.Nanosecond())} }

// Racy reports whether a file could have changed without changing s, because it
// was last modified no earlier than the second in which the index was written.
func (s Stat) Racy(written time.Time) bool { return s.Mtime.Sec >= uint32(written.Unix()) }

// Dir is a node of the cache tree, which remembers the tree that the entries
// below a directory make.
type Dir struct {
	Name string
	// Count is the number of those entries, or -1 if OID is out of date.
	Count int
	OID   gitodb.OID
	// Dirs are sorted by name.
	Dirs []*Dir
}

// Tree returns the tree that d stands for, or the zero OID if it is not known.
// d may be nil.
func (d *Dir) Tree() gitodb.OID {
	if d == nil || d.Count < 0 {
		return gitodb.OID{}
	}
	return d.OID
}

// Child returns the node of a subdirectory, or nil. d may be nil.
func (d *Dir) Child(name string) *Dir {
	if d == nil {
		return nil
	}
	i, ok := slices.BinarySearchFunc(d.Dirs, name, func(d *Dir, name string) int { return strings.Compare(d.Name, name) })
	if !ok {
		return nil
	}
	return d.Dirs[i]
}

func (d *Dir) sort() {
	slices.SortFunc(d.Dirs, func(a, b *Dir) int { return strings.Compare(a.Name, b.Name) })
}

// Below returns the sorted entries whose paths start with prefix, which is
// empty or ends in a slash.
func Below(entries []Entry, prefix string) []Entry {
	if prefix == "" {
		return entries
	}
	// '0' is the byte after '/'.
	return entries[Search(entries, prefix):Search(entries, prefix[:len(prefix)-1]+"0")]
}

// Find returns the first of the sorted entries that has the given path, or nil.
func Find(entries []Entry, path string) *Entry {
	if i := Search(entries, path); i < len(entries) && entries[i].Path == path {
		return &entries[i]
	}
	return nil
}

// Search returns the position that a path has, or would have, in the sorted entries.
func Search(entries []Entry, path string) int {
	return sort.Search(len(entries), func(i int) bool { return entries[i].Path >= path })
}
