package stage

import (
	"errors"
	"maps"
	"path"
	"slices"
	"sort"
	"strings"
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/index"
)

// Staged is what a session's index holds, in a form whose size follows what is
// staged rather than the size of the tree. It is immutable.
type Staged struct {
	root tracked
	// blobs has, by path, the entries whose stat data Git took from a written file.
	// Clean files need none. They are recognized by their mtimes, which are whole seconds.
	blobs map[string]cachedBlob
	// recent has such entries from the second in which the index was written. They go by
	// nanoseconds, and so count only for a file that the daemon cannot convert itself.
	recent map[string]cachedBlob
	// sparseRules has the .gitignore and .gitattributes files that are marked skip-worktree.
	sparseRules map[string]gitodb.OID
	// Unmerged are the paths that a git command left in conflict.
	Unmerged []string
	// Racy is set if a file is no older than the index. The same entries, written later, vouch for more.
	Racy bool
}

type cachedBlob struct {
	blob gitodb.OID
	stat index.Stat
}

// tracked is one name in the index. Its zero value means that there is none.
type tracked struct {
	gitodb.Entry
	// children are those of a directory whose OID is not known.
	children []tracked
	// assumedUnchanged is set for an entry that is marked assume-unchanged or
	// skip-worktree, and for the directories above it.
	assumedUnchanged bool
}

func (t tracked) exists() bool { return t.Mode != 0 }

// FromTree returns the state of an index that stages exactly tree.
func FromTree(tree gitodb.OID) *Staged {
	return &Staged{root: tracked{Entry: gitodb.Entry{Mode: gitodb.ModeTree, OID: tree}}}
}

// FromIndex returns the state of an index file that was written at a given time.
func FromIndex(ix *index.Index, written time.Time) *Staged {
	s := &Staged{blobs: map[string]cachedBlob{}, sparseRules: map[string]gitodb.OID{}, root: trackedDir(0, "", ix.Entries, ix.Root)}
	s.recent = map[string]cachedBlob{}
	for i := range ix.Entries {
		switch e := &ix.Entries[i]; {
		case e.Unmerged():
			s.Unmerged = append(s.Unmerged, strings.Clone(e.Path))
		case e.SkipWorktree() && (path.Base(e.Path) == ".gitignore" || path.Base(e.Path) == ".gitattributes"):
			s.sparseRules[strings.Clone(e.Path)] = e.OID
		case e.Stat.Mtime.Nsec == 0 || e.Placeholder():
		case !e.Stat.Racy(written):
			s.blobs[strings.Clone(e.Path)] = cachedBlob{e.OID, e.Stat}
		case time.Unix(int64(e.Stat.Mtime.Sec), int64(e.Stat.Mtime.Nsec)).Before(written):
			s.recent[strings.Clone(e.Path)] = cachedBlob{e.OID, e.Stat}
		default:
			s.Racy = true
		}
	}
	s.Unmerged = slices.Compact(s.Unmerged)
	return s
}

// trackedDir takes the entries below a directory, whose names there begin at offset.
func trackedDir(offset int, name string, entries []index.Entry, cached *index.Dir) tracked {
	dir := tracked{Entry: gitodb.Entry{Name: name, Mode: gitodb.ModeTree}, assumedUnchanged: anyAssumedUnchanged(entries)}
	if tree := cached.Tree(); !tree.IsZero() && !dir.assumedUnchanged && cached.Count == len(entries) {
		dir.OID = tree
		return dir
	}
	for len(entries) > 0 {
		name, _, isDir := strings.Cut(entries[0].Path[offset:], "/")
		if name = strings.Clone(name); !isDir {
			dir.children = append(dir.children, trackedFile(name, &entries[0]))
			entries = entries[1:]
			continue
		}
		prefix := entries[0].Path[offset : offset+len(name)+1]
		below := sort.Search(len(entries), func(i int) bool { return !strings.HasPrefix(entries[i].Path[offset:], prefix) })
		dir.children = append(dir.children, trackedDir(offset+len(prefix), name, entries[:below], cached.Child(name)))
		entries = entries[below:]
	}
	return dir
}

func trackedFile(name string, e *index.Entry) tracked {
	file := tracked{Entry: gitodb.Entry{Name: name, Mode: e.Mode, OID: e.OID}, assumedUnchanged: e.AssumedUnchanged()}
	if e.Placeholder() && e.Mode != gitodb.ModeGitlink {
		file.OID, file.assumedUnchanged = gitodb.OID{}, false
	}
	return file
}

func anyAssumedUnchanged(entries []index.Entry) bool {
	for i := range entries {
		if entries[i].AssumedUnchanged() {
			return true
		}
	}
	return false
}

// list returns what is directly in a directory, by name.
func (t tracked) list(repo *gitodb.Repo) (map[string]tracked, error) {
	if t.Mode != gitodb.ModeTree {
		return nil, nil
	}
	children := make(map[string]tracked, len(t.children))
	for _, child := range t.children {
		children[child.Name] = child
	}
	if t.OID.IsZero() {
		return children, nil
	}
	entries, err := repo.Tree(t.OID)
	for _, entry := range entries {
		children[entry.Name] = tracked{Entry: entry}
	}
	return children, err
}

// Is reports whether the index is known to stage exactly tree.
func (s *Staged) Is(tree gitodb.OID) bool { return s.root.OID == tree }

// NotIn returns the files whose staged content tree lacks.
func (s *Staged) NotIn(repo *gitodb.Repo, tree gitodb.OID) ([]string, error) {
	return s.root.notIn(repo, "", tracked{Entry: gitodb.Entry{Mode: gitodb.ModeTree, OID: tree}})
}

func (t tracked) notIn(repo *gitodb.Repo, name string, other tracked) (paths []string, err error) {
	switch {
	case t.OID == other.OID && !t.OID.IsZero():
		return nil, nil
	case t.Mode != gitodb.ModeTree && !t.OID.IsZero():
		return []string{name}, nil
	}
	ours, err := t.list(repo)
	theirs, otherErr := other.list(repo)
	if err := errors.Join(err, otherErr); err != nil {
		return nil, err
	}
	for _, child := range slices.Sorted(maps.Keys(ours)) {
		more, err := ours[child].notIn(repo, path.Join(name, child), theirs[child])
		if err != nil {
			return nil, err
		}
		paths = append(paths, more...)
	}
	return paths, nil
}

// Tracks reports whether the index has a file, or anything below it.
func (s *Staged) Tracks(repo *gitodb.Repo, file string) (bool, error) {
	at := s.root
	for name := range strings.SplitSeq(file, "/") {
		children, err := at.list(repo)
		if err != nil {
			return false, err
		}
		at = children[name]
	}
	return at.exists(), nil
}
