package session

import (
	"cmp"
	"maps"
	"slices"

	"vibefs/internal/gitodb"
	"vibefs/internal/store"
)

// Restore atomically returns to what Capture saved. Nodes that are the same in both
// states keep their ids and times. The others are replaced by new nodes with new times,
// so that build tools see them as changed.
//
// It first captures the state that it replaces, and passes that to keep, which must
// not use the FS. No write gets in between. If keep fails, nothing is restored. The
// caller must keep the store from collecting garbage meanwhile.
func (fs *FS) Restore(manifest store.Hash, keep func(replaced store.Hash) error) error {
	snapshot, err := OpenSnapshot(fs.config, manifest)
	if err != nil {
		return err
	}
	return retryIfFileGone(func() error { return fs.restore(snapshot, keep) })
}

func (fs *FS) restore(snapshot *FS, keep func(replaced store.Hash) error) error {
	if _, err := fs.scan(Quick, foldAll); err != nil {
		return err
	}
	jobs, err := fs.storeFiles()
	if err != nil {
		return err
	}
	return fs.updateThrough(foldAll, func(t *tx) error {
		if err := t.captureReplaced(jobs, keep); err != nil {
			return err
		}
		r := restorer{tx: t, snapshot: snapshot, hardLinks: map[ID]*node{}, claimed: map[ID]bool{}}
		if err := r.directory(t.nodes[Root], &snapshot.nodes[Root].state); err != nil {
			return err
		}
		r.advanceTimes()
		return nil
	})
}

// restorer is a tx that changes the live tree to match a snapshot.
type restorer struct {
	*tx
	snapshot  *FS
	hardLinks map[ID]*node // the live node for each hard-linked id of the snapshot
	claimed   map[ID]bool  // the ids of the live nodes in hardLinks
	replaced  []*node      // these have the snapshot's mtime until advanceTimes
}

// snapshotNode is a copy of a node of the snapshot.
type snapshotNode struct {
	state
	nlink int
}

func (r *restorer) directory(live *node, want *state) error {
	live, err := r.restoreAttr(live, want)
	if err != nil || (live.pristine() && want.pristine() && r.sameGitContent(live.place, want.place)) {
		return err
	}
	if live, err = r.visitDir(live); err != nil {
		return err
	}
	wanted, err := r.snapshot.snapshotEntries(want.id)
	if err != nil {
		return err
	}
	var extra []string
	err = r.children(live, firstCookie-1, func(name string, _ uint64, _ *node) bool {
		if _, ok := wanted[name]; !ok {
			extra = append(extra, name)
		}
		return true
	})
	for _, name := range extra {
		if err == nil {
			err = r.replaceEntry(live, name, nil)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(wanted)) {
		if err == nil {
			err = r.entry(link{live, name}, wanted[name])
		}
	}
	return err
}

func (fs *FS) snapshotEntries(id ID) (map[string]snapshotNode, error) {
	entries := map[string]snapshotNode{}
	return entries, fs.withDir(id, func(dir *node) error {
		return fs.children(dir, firstCookie-1, func(name string, _ uint64, n *node) bool {
			st := n.state
			st.place = n.gitPlace()
			entries[name] = snapshotNode{st, len(n.links)}
			return true
		})
	})
}

func (r *restorer) entry(l link, want snapshotNode) error {
	live, err := r.child(l.dir, l.name)
	switch linked := r.hardLinks[want.id]; {
	case err != nil:
		return err
	case want.isDir() && live != nil && live.isDir() && !r.submodulesDiffer(live, &want.state):
		return r.directory(live, &want.state)
	case want.isDir():
		return r.newDirectory(l, &want.state)
	case linked != nil && linked == live:
		return nil
	case linked != nil:
		return r.replaceEntry(l.dir, l.name, r.touch(linked))
	}
	if live != nil && !r.claimed[live.id] && r.sameContent(&live.state, &want.state) {
		live, err = r.restoreAttr(live, &want.state)
	} else {
		live, err = r.replaceNode(l, &want.state)
	}
	if err == nil && want.gitDir != "" && want.has(touched) && !live.has(touched) {
		r.markTouched(r.edit(live))
	}
	if err == nil && (want.nlink > 1 || len(live.links) > 1) {
		live = r.edit(live)
		r.hardLinks[want.id], r.claimed[live.id] = live, true
	}
	return err
}

func (r *restorer) newDirectory(l link, want *state) error {
	st := *want
	if !want.pristine() && !r.isSubmodule(want) {
		st.content = content{}
	}
	live, err := r.replaceNode(l, &st)
	if err != nil || want.pristine() {
		return err
	}
	return r.directory(live, want)
}

// replaceNode puts a copy of a snapshot's node at l.
func (r *restorer) replaceNode(l link, want *state) (*node, error) {
	n, err := r.putNew(l, nodePlan{state: state{
		mode: want.mode, uid: want.uid, gid: want.gid, rdev: want.rdev,
		flags: want.flags & volatile, mtime: want.mtime, content: want.content,
	}})
	if err == nil {
		r.replaced = append(r.replaced, n)
	}
	return n, err
}

// restoreAttr gives the snapshot's mode and owner to a node whose content stays.
func (r *restorer) restoreAttr(live *node, want *state) (*node, error) {
	if live.mode == want.mode && live.uid == want.uid && live.gid == want.gid {
		return live, nil
	}
	live = r.touch(live)
	r.changeSet.modified(live)
	if r.plan != nil {
		r.plan.Attrs[live.path()] = true
	}
	return live, r.setAttr(live, AttrChange{Mode: &want.mode, UID: &want.uid, GID: &want.gid})
}

// advanceTimes dates the replaced nodes just after now, in the order of their saved
// mtimes, so that a build target which was older than its source is so again.
func (r *restorer) advanceTimes() {
	slices.SortFunc(r.replaced, func(a, b *node) int { return cmp.Compare(a.mtime, b.mtime) })
	now, previous := r.now, int64(0)
	for _, n := range r.replaced {
		if n.mtime != previous {
			previous = n.mtime
			now++
		}
		n.mtime, n.ctime, n.cleanTime = now, now, now
	}
}

func (fs *FS) sameContent(live, want *state) bool {
	switch {
	case live.kind() != want.kind():
		return false
	case want.backing == Stored:
		return live.hash == want.hash
	case live.backing != want.backing:
		return false
	case want.backing == Git:
		return fs.sameGitContent(live.place, want.place)
	case want.backing == GitLink:
		return live.gitDir == want.gitDir && fs.sameGitContent(live.place, want.place)
	case want.backing == Loose:
		return *live.loose == *want.loose
	}
	return live.target == want.target && live.rdev == want.rdev
}

// sameGitContent reports whether two places check out the same. Their paths must be
// equal too, because Git's attributes, and so its filters, depend on the path.
func (fs *FS) sameGitContent(a, b gitodb.TreePath) bool {
	if a == b || a.Path != b.Path {
		return a == b
	}
	first, firstErr := fs.gitEntryAt(a)
	second, secondErr := fs.gitEntryAt(b)
	return firstErr == nil && secondErr == nil && first == second
}

// submodulesDiffer reports whether either directory is a submodule, and the other is
// not the same one at the same commit.
func (fs *FS) submodulesDiffer(live *node, want *state) bool {
	return (fs.isSubmodule(&live.state) || fs.isSubmodule(want)) && !fs.sameGitContent(live.place, want.place)
}

func (fs *FS) isSubmodule(dir *state) bool {
	if dir.backing != Git {
		return false
	}
	e, err := fs.gitEntryAt(dir.place)
	return err == nil && e.Mode == gitodb.ModeGitlink
}
