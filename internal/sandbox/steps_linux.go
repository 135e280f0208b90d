package sandbox

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// steps has the rules that hold, each after those above it.
type steps struct {
	inOrder []rule
	byPath  map[string]rule
}

// steps drops the rules that do not hold, and adds the entries of listings.
func (p *plan) steps() steps {
	s := steps{byPath: map[string]rule{"/": {kind: readOnly, path: "/"}}}
	byDepth, deepest := map[int][]rule{}, 0
	for path, r := range p.rules {
		depth := strings.Count(path, "/")
		byDepth[depth], deepest = append(byDepth[depth], r), max(deepest, depth)
	}
	var entries []rule
	for depth := 1; depth <= deepest || len(entries) > 0; depth++ {
		var level []rule
		for _, r := range byDepth[depth] {
			if r.above = s.nearest(filepath.Dir(r.path)).kind; r.holds() {
				level = append(level, r)
			}
		}
		level, entries = append(level, entries...), nil
		for _, r := range level {
			if _, taken := s.byPath[r.path]; taken {
				continue
			}
			if p.toList[r.path] && r.kind.isRealReadOnly() && r.source == "" {
				r.kind = listed
			}
			s.inOrder, s.byPath[r.path] = append(s.inOrder, r), r
			entries = append(entries, entriesOf(r)...)
		}
	}
	return s
}

// nearest returns the rule that holds at a path.
func (s steps) nearest(path string) rule {
	for {
		if r, ok := s.byPath[path]; ok {
			return r
		}
		path = filepath.Dir(path)
	}
}

// entriesOf leaves out sockets, pipes and devices.
func entriesOf(dir rule) (entries []rule) {
	if !dir.kind.isListing() {
		return nil
	}
	found, _ := os.ReadDir(dir.path) // What cannot be listed does not show.
	for _, e := range found {
		r := rule{kind: entry, path: filepath.Join(dir.path, e.Name()), above: dir.kind}
		if e.Type() == fs.ModeSymlink {
			r.kind = symlink
			r.source, _ = os.Readlink(r.path) // It is gone.
		}
		if e.IsDir() || e.Type().IsRegular() || r.source != "" {
			entries = append(entries, r)
		}
	}
	return entries
}

// caches returns the overlays that the steps need.
func (s steps) caches() (caches []overlay) {
	at := map[string]int{}
	for _, r := range s.inOrder {
		if r.kind == cache {
			at[r.path], caches = len(caches), append(caches, overlay{Path: r.path})
		} else if r.kind.conceals() && r.above == cache {
			c := &caches[at[s.nearest(filepath.Dir(r.path)).path]]
			c.Without = append(c.Without, strings.TrimPrefix(r.path, c.Path+"/"))
		}
	}
	return caches
}
