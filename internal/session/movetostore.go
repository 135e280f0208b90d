package session

import (
	"slices"

	"vibefs/internal/session/internal/disk"
)

// DirsWithBackingFiles lists the directories, other than the root, that hold least
// or more backing files at any depth. A directory comes before those below it.
func (fs *FS) DirsWithBackingFiles(least int) (dirs []string) {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	counts := map[*node]int{}
	for _, n := range fs.nodes {
		if n.backing != Disk || n.backingEntry.dir == 0 {
			continue
		}
		for dir := fs.nodes[n.backingEntry.dir]; len(dir.links) > 0; dir = dir.links[0].dir {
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

// MoveToStore deletes those backing files below a directory whose content the store
// has, and serves them from the store. Nothing changes for a reader, and the next
// write copies a file up again. The caller must keep the store from collecting
// garbage meanwhile.
func (fs *FS) MoveToStore(dir string) error {
	// Each batch holds the lock, and syncs the journal once.
	const batchSize = 2048
	if fs.Layered() {
		return nil
	}
	top, err := fs.Stat(dir)
	if err != nil {
		return err
	}
	jobs, dirs := fs.hashedBelow(top.ID)
	jobs = slices.DeleteFunc(jobs, func(job hashJob) bool { return !fs.config.Store.Has(job.hash) })
	if err := fs.config.Store.Sync(); err != nil {
		return err
	}
	for batch := range slices.Chunk(jobs, batchSize) {
		if err := fs.updateExclusive(func(t *tx) error { return t.moveToStore(batch) }); err != nil {
			return err
		}
	}
	return fs.update(Call{}, func(t *tx) error {
		for _, dir := range slices.Backward(dirs) {
			if !dir.orphaned() && !t.Layered() {
				t.steps = append(t.steps, disk.Step{Action: disk.Prune, From: dir.links[0].location()})
			}
		}
		return nil
	})
}

// hashedBelow returns the backing files of known hash below a directory, and the
// directories, parents first.
func (fs *FS) hashedBelow(id ID) (jobs []hashJob, dirs []*node) {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	top := fs.nodes[id]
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
			jobs = append(jobs, hashJob{node: n, writeCount: n.writeCount, hash: n.hash})
		}
		return true
	})
	return jobs, dirs
}

func (t *tx) moveToStore(jobs []hashJob) error {
	// If a power loss kept the deletions and lost the frame, the next scan would take
	// the files for deleted by another program.
	if t.syncFirst = true; t.Layered() { // Only the overlay may change its upper layer.
		return nil
	}
	for _, job := range jobs {
		if !t.hashIsCurrent(job) {
			continue
		}
		m, err := t.beginMove(job.node, t.location(job.node))
		if err != nil {
			return err
		}
		if m.exists() && t.hashIsCurrent(job) { // again, since beginMove may have found an outside edit
			t.discard(m)
			t.edit(job.node).convertToStored()
		}
	}
	return nil
}

// convertToStored changes a Disk backing to the store's object of the same hash. The
// times that the backing file held move into the state.
func (n *state) convertToStored() {
	n.mtime, n.ctime = n.stat.Mtime, max(n.ctime, n.stat.Ctime)
	n.content = content{backing: Stored, hash: n.hash, size: n.stat.Size}
}
