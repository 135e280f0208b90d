package session

import (
	"cmp"
	"maps"
	"slices"

	"vibefs/internal/gitodb"
	"vibefs/internal/store"
)

// Restore atomically returns to what Capture saved. Nodes that are the same in
// both keep their ids and times, and the others become newer than they.
//
// It first captures the state that it replaces, and passes that to keep, which
// must not use the session. No write gets in between. If keep fails, nothing is
// restored. The caller has a hold on the store.
func (s *FS) Restore(manifest store.Hash, keep func(replaced store.Hash) error) error {
	snapshot, err := OpenSnapshot(s.config, manifest)
	if err != nil {
		return err
	}
	if _, err := s.Scan(Quick); err != nil {
		return err
	}
	files, err := s.storeAhead()
	if err != nil {
		return err
	}
	return s.exclusively(func(t *tx) error {
		if err := t.handOver(files, keep); err != nil {
			return err
		}
		r := restoration{tx: t, snapshot: snapshot, kept: map[ID]*node{}, taken: map[ID]bool{}}
		if err := r.directory(t.nodes[Root], &snapshot.nodes[Root].state); err != nil {
			return err
		}
		r.advanceTimes()
		return nil
	})
}

type restoration struct {
	*tx
	snapshot *FS
	kept     map[ID]*node // for a hard-linked file of the snapshot, the live one
	taken    map[ID]bool  // the live files among those
	renewed  []*node      // with the snapshot's mtime, for now
}

// saved is a node of the snapshot.
type saved struct {
	state
	nlink int
}

func (r *restoration) directory(live *node, want *state) error {
	live, err := r.keep(live, want)
	if err != nil || (live.pristine() && want.pristine() && r.sameOrigin(live.place, want.place)) {
		return err
	}
	if live, err = r.open(live); err != nil {
		return err
	}
	wanted, err := r.snapshot.saved(want.id)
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
			err = r.assign(live, name, nil)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(wanted)) {
		if err == nil {
			err = r.entry(link{live, name}, wanted[name])
		}
	}
	return err
}

func (s *FS) saved(id ID) (map[string]saved, error) {
	entries := map[string]saved{}
	return entries, s.inspectDir(id, func(dir *node) error {
		return s.children(dir, firstCookie-1, func(name string, _ uint64, n *node) bool {
			st := n.state
			st.place = n.gitPlace()
			entries[name] = saved{st, len(n.links)}
			return true
		})
	})
}

func (r *restoration) entry(l link, want saved) error {
	live, err := r.child(l.dir, l.name)
	switch linked := r.kept[want.id]; {
	case err != nil:
		return err
	case want.isDir() && live != nil && live.isDir() && !r.submodulesDiffer(live, &want.state):
		return r.directory(live, &want.state)
	case want.isDir():
		return r.newDirectory(l, &want.state)
	case linked != nil && linked == live:
		return nil
	case linked != nil:
		return r.assign(l.dir, l.name, r.touch(linked))
	}
	if live != nil && !r.taken[live.id] && r.sameContent(&live.state, &want.state) {
		live, err = r.keep(live, &want.state)
	} else {
		live, err = r.renew(l, &want.state, live != nil && r.taken[live.id])
	}
	if err == nil && (want.nlink > 1 || len(live.links) > 1) {
		live = r.edit(live)
		r.kept[want.id], r.taken[live.id] = live, true
	}
	return err
}

func (r *restoration) newDirectory(l link, want *state) error {
	st := *want
	if !want.pristine() && !r.isSubmodule(want) {
		st.content = content{}
	}
	live, err := r.renew(l, &st, true)
	if err != nil || want.pristine() {
		return err
	}
	return r.directory(live, want)
}

func (r *restoration) renew(l link, want *state, fresh bool) (n *node, err error) {
	p := plan{state: state{
		mode: want.mode, uid: want.uid, gid: want.gid, rdev: want.rdev,
		flags: want.flags & volatile, mtime: want.mtime, content: want.content,
	}}
	if fresh {
		n, err = r.putNew(l, p)
	} else {
		n, err = r.put(l, p)
	}
	if err == nil {
		r.renewed = append(r.renewed, n)
	}
	return n, err
}

// keep gives a node whose content stays the snapshot's mode and owner.
func (r *restoration) keep(live *node, want *state) (*node, error) {
	if live.mode == want.mode && live.uid == want.uid && live.gid == want.gid {
		return live, nil
	}
	live = r.touch(live)
	r.news.modified(live)
	return live, r.setAttr(live, AttrChange{Mode: &want.mode, UID: &want.uid, GID: &want.gid})
}

// advanceTimes makes the renewed nodes new, in the order that they had, so that
// a target which was older than its source is so again.
func (r *restoration) advanceTimes() {
	slices.SortFunc(r.renewed, func(a, b *node) int { return cmp.Compare(a.mtime, b.mtime) })
	now, previous := r.now, int64(0)
	for _, n := range r.renewed {
		if n.mtime != previous {
			previous = n.mtime
			now++
		}
		n.mtime, n.ctime, n.epoch = now, now, now
	}
}

func (s *FS) sameContent(live, want *state) bool {
	switch {
	case live.kind() != want.kind():
		return false
	case want.backing == Stored:
		return live.hash == want.hash
	case live.backing != want.backing:
		return false
	case want.backing == Git:
		return s.sameOrigin(live.place, want.place)
	case want.backing == Loose:
		return *live.loose == *want.loose
	}
	return live.target == want.target && live.rdev == want.rdev
}

// sameOrigin reports whether two places have the same content. The paths must
// agree too, since attributes go by path.
func (s *FS) sameOrigin(a, b gitodb.Place) bool {
	if a == b || a.Path != b.Path {
		return a == b
	}
	first, firstErr := s.placed(a)
	second, secondErr := s.placed(b)
	return firstErr == nil && secondErr == nil && first == second
}

// submodulesDiffer reports whether a directory can't stand for another, because
// one of them records a commit that the other does not.
func (s *FS) submodulesDiffer(live *node, want *state) bool {
	return (s.isSubmodule(&live.state) || s.isSubmodule(want)) && !s.sameOrigin(live.place, want.place)
}

func (s *FS) isSubmodule(dir *state) bool {
	if dir.backing != Git {
		return false
	}
	e, err := s.placed(dir.place)
	return err == nil && e.Mode == gitodb.ModeGitlink
}
