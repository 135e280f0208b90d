package index

import (
	"slices"
	"strings"
)

// StagesSameAs reports whether two indexes differ in nothing but what Git caches there.
func (ix *Index) StagesSameAs(other *Index) bool {
	const meaningful = flagAssumeValid | flagStage
	return slices.EqualFunc(ix.Entries, other.Entries, func(a, b Entry) bool {
		return a.Path == b.Path && a.Mode == b.Mode && a.OID == b.OID && a.flags&meaningful == b.flags&meaningful && a.extra == b.extra
	})
}

// WithIntentToAdd returns a copy of ix in which the entries at paths are as `git add -N`
// leaves them. Each must hold the empty blob.
func (ix *Index) WithIntentToAdd(paths []string) *Index {
	marked := &Index{Entries: slices.Clone(ix.Entries), Root: ix.Root}
	for _, path := range paths {
		if e := Find(marked.Entries, path); e != nil {
			e.extra, e.Stat = extraIntentToAdd, Stat{}
			marked.Root = marked.Root.invalidated(path)
		}
	}
	return marked
}

// invalidated returns a copy of d that knows no tree above a path. d may be nil.
func (d *Dir) invalidated(path string) *Dir {
	if d == nil {
		return nil
	}
	stale := &Dir{Name: d.Name, Count: -1, Dirs: slices.Clone(d.Dirs)}
	if name, rest, deeper := strings.Cut(path, "/"); deeper {
		if i := slices.Index(d.Dirs, d.Child(name)); i >= 0 {
			stale.Dirs[i] = d.Dirs[i].invalidated(rest)
		}
	}
	return stale
}
