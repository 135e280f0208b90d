package session

import (
	"slices"

	"vibefs/internal/session/internal/disk"
)

// DirsWithBackingFiles lists the directories below the top that hold at least so many backing
// files, at any depth. A directory comes before those below it.
func (s *FS) DirsWithBackingFiles(least int) (dirs []string) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	counts := map[*node]int{}
	for _, n := range s.nodes {
		if n.backing != Disk || n.home.dir == 0 {
			continue
		}
		for dir := s.nodes[n.home.dir]; len(dir.links) > 0; dir = dir.links[0].dir {
			counts[dir]++
		}
	}
	for dir, count := range counts {
		if count >= least {
			dirs = append(dirs, dir.path())
		}
	}
	slices.Sort(dirs)
	return dirs
}

// MoveToStore deletes the backing files below a directory whose content the store
// has, and serves them from there. Nothing changes for a reader, and the next
// write copies a file up again. The caller has a hold on the store.
func (s *FS) MoveToStore(dir string) error {
	// Each batch holds the lock, and syncs the log once.
	const batchSize = 2048
	top, err := s.Stat(dir)
	if err != nil {
		return err
	}
	files, dirs := s.hashedBelow(top.ID)
	files = slices.DeleteFunc(files, func(f digest) bool { return !s.config.Store.Has(f.hash) })
	if err := s.config.Store.Sync(); err != nil {
		return err
	}
	for batch := range slices.Chunk(files, batchSize) {
		if err := s.exclusively(func(t *tx) error { return t.offload(batch) }); err != nil {
			return err
		}
	}
	return s.update(Call{}, func(t *tx) error {
		for _, dir := range slices.Backward(dirs) {
			if !dir.orphaned() {
				t.steps = append(t.steps, disk.Step{Action: disk.Prune, From: dir.links[0].location()})
			}
		}
		return nil
	})
}

// hashedBelow returns the backing files of known hash below a directory, and the
// directories, parents first.
func (s *FS) hashedBelow(id ID) (files []digest, dirs []*node) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	top := s.nodes[id]
	if top == nil || !top.isDir() || id == Root {
		return nil, nil
	}
	dirs = []*node{top}
	walk(top, "", func(_ *node, e *entry, _ string) bool {
		switch n := e.node; {
		case n == nil:
		case n.isDir():
			dirs = append(dirs, n)
		case n.backing == Disk && !n.hash.IsZero():
			files = append(files, digest{node: n, writes: n.writes, hash: n.hash})
		}
		return true
	})
	return files, dirs
}

func (t *tx) offload(files []digest) error {
	// After a power loss, a file that is gone while the log still has it on disk
	// would be taken for deleted.
	t.syncFirst = true
	for _, f := range files {
		if !t.current(f) {
			continue
		}
		p, err := t.pack(f.node, t.location(f.node))
		if err != nil {
			return err
		}
		if p.inode != 0 && t.current(f) { // pack notices another program's edit
			t.discard(p)
			t.edit(f.node).asStored()
		}
	}
	return nil
}

// asStored turns the state of a backing file into that of its copy in the store.
func (n *state) asStored() {
	n.mtime, n.ctime = n.stamp.Mtime, max(n.ctime, n.stamp.Ctime)
	n.content = content{backing: Stored, hash: n.hash, size: n.stamp.Size}
}
