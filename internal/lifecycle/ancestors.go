package lifecycle

import (
	"cmp"
	"slices"

	"vibefs/internal/fsutil"
)

// A Point is a path at which a session's files were once mounted, and which they may still name.
type Point struct {
	Path string `json:"path"`
	// Made says that VibeFS created the directory, and so removes it.
	Made bool `json:"made,omitempty"`
}

// pointOf returns one of a session's present or former mount points.
func (m *Manager) pointOf(record Record, path string) Point {
	isDefault := path == m.placeOf(Record{ID: record.ID}).MountPoint
	return Point{path, isDefault || record.Mount.Made && path == m.placeOf(record).MountPoint}
}

// withPoints returns a new list that has each path once.
func withPoints(list []Point, more ...Point) []Point {
	list = slices.Clone(list)
	for _, point := range more {
		if !slices.ContainsFunc(list, func(p Point) bool { return p.Path == point.Path }) {
			list = append(list, point)
		}
	}
	return list
}

// ancestorsOfFork lists the mount points that a fork of parent may name. savedAt is where parent
// was when its state was saved.
func (m *Manager) ancestorsOfFork(parent Record, savedAt string) []Point {
	own := withPoints(nil, m.pointOf(parent, m.placeOf(parent).MountPoint))
	return withPoints(parent.Ancestors, append(withPoints(own, parent.FormerPoints...), m.pointOf(parent, savedAt))...)
}

// Covers lists the paths other than its mount point and its checkout at which a session's views
// show it, outermost first. It leaves out one that would hide what the session needs.
func (m *Manager) Covers(record Record) (paths []string) {
	if len(record.Ancestors) == 0 {
		return nil
	}
	own := cmp.Or(record.Place.MountPoint, m.layout.MountPoint(record.ID))
	needed := []string{own, m.layout.CommonDir(), m.layout.Local(), m.CheckoutOf(record)}
	for _, point := range record.Ancestors {
		paths = append(paths, point.Path)
	}
	paths = slices.DeleteFunc(paths, func(path string) bool {
		return fsutil.Within(path, own) || slices.ContainsFunc(needed, func(dir string) bool { return fsutil.Within(dir, path) })
	})
	slices.Sort(paths)
	all := slices.Clone(paths)
	return slices.DeleteFunc(paths, func(path string) bool {
		return slices.ContainsFunc(all, func(outer string) bool { return outer != path && fsutil.Within(path, outer) })
	})
}

// Covered returns the mount point at path, if any session has it from an ancestor.
func (m *Manager) Covered(path string) (point Point, covered bool) {
	for _, record := range m.Records() {
		for _, ancestor := range record.Ancestors {
			if ancestor.Path == path {
				point, covered = Point{path, point.Made || ancestor.Made}, true
			}
		}
	}
	return point, covered
}

// NoteMade records that VibeFS has created some of the points that a session covers.
func (m *Manager) NoteMade(id string, paths []string) error {
	return m.Update(id, func(r *Record) {
		r.Ancestors = slices.Clone(r.Ancestors)
		for i, point := range r.Ancestors {
			r.Ancestors[i].Made = point.Made || slices.Contains(paths, point.Path)
		}
	})
}
