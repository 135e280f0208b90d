package session

import (
	"errors"
	"path"
	"slices"

	"vibefs/internal/store"
)

// Differences lists, in order, the paths at which two manifests differ in content,
// mode or owner. A directory that only one has stands for all below it. With
// times, a file that was written again also differs.
func Differences(config Config, a, b store.Hash, times bool) (paths []string, err error) {
	if a == b {
		return nil, nil
	}
	c := comparer{times: times}
	if c.a, err = OpenSnapshot(config, a); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, c.a.Close()) }()
	if c.b, err = OpenSnapshot(config, b); err != nil {
		return nil, err
	}
	err = c.nodes(".", &c.a.nodes[Root].state, &c.b.nodes[Root].state)
	slices.Sort(c.paths)
	return c.paths, errors.Join(err, c.b.Close())
}

// comparer is the state of one call of Differences.
type comparer struct {
	a, b  *FS
	times bool
	paths []string
}

func (c *comparer) nodes(name string, a, b *state) error {
	same := a.mode == b.mode && a.uid == b.uid && a.gid == b.gid
	if a.isDir() && b.isDir() && (!c.a.isSubmodule(a) && !c.a.isSubmodule(b) || c.a.sameGitContent(a.place, b.place)) {
		if !same {
			c.paths = append(c.paths, name)
		}
		return c.directories(name, a, b)
	}
	if !same || a.isDir() || !c.a.sameContent(a, b) || c.times && a.backing == Stored && a.mtime != b.mtime {
		c.paths = append(c.paths, name)
	}
	return nil
}

func (c *comparer) directories(dir string, a, b *state) error {
	if a.pristine() && b.pristine() && c.a.sameGitContent(a.place, b.place) {
		return nil
	}
	inA, errA := c.a.snapshotEntries(a.id)
	inB, errB := c.b.snapshotEntries(b.id)
	if err := errors.Join(errA, errB); err != nil {
		return err
	}
	for name, first := range inA {
		if second, both := inB[name]; !both {
			c.paths = append(c.paths, path.Join(dir, name))
		} else if err := c.nodes(path.Join(dir, name), &first.state, &second.state); err != nil {
			return err
		}
		delete(inB, name)
	}
	for name := range inB {
		c.paths = append(c.paths, path.Join(dir, name))
	}
	return nil
}
