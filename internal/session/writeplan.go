package session

import (
	"bytes"
	"crypto/rand"
	"encoding/gob"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
)

// planFile exists while the tree of a layered session may be ahead of its overlay.
const planFile = "overlay.plan"

// A writePlan says where a tx changed the tree of a layered session, and what was there. What
// is to be there is not in the plan, but in the tree. So a plan is harmless if its tx was lost.
// It is stored, with the names of its fields.
type writePlan struct {
	Staging string
	// Replaced has the paths whose names were bound anew, and Was all that was at and below them.
	Replaced map[string]bool
	Was      map[string]Version
	// Attrs has the paths whose nodes stay, with another mode or owner.
	Attrs map[string]bool
}

// updateThrough is updateExclusive for a change that a layered session must also get through
// its overlay. There it is not atomic for a reader, but is still finished after a crash.
func (fs *FS) updateThrough(depth foldDepth, op func(*tx) error) error {
	fs.folding.Lock()
	defer fs.folding.Unlock()
	l := fs.layered.Load()
	if l == nil {
		return fs.updateExclusive(op)
	}
	if err := fs.prepareToWrite(l, depth); err != nil {
		return err
	}
	plan := &writePlan{stagingPrefix + strings.ToLower(rand.Text()[:8]), map[string]bool{}, map[string]Version{}, map[string]bool{}}
	err := fs.updateExclusive(func(t *tx) error {
		t.plan = plan
		if err := op(t); err != nil || len(plan.Replaced)+len(plan.Attrs) == 0 {
			return err
		}
		l.pending, l.folded = true, nil
		return durable.Do("overlay.plan", func() error { return fs.writePlan(plan) })
	})
	if err == nil && l.pending {
		err = fs.journal.Sync()
	}
	if err != nil || !l.pending {
		return err
	}
	return errors.Join(fs.carryOut(l, plan, false), fs.foldLocked(foldOnce))
}

func (fs *FS) prepareToWrite(l *layered, depth foldDepth) error {
	if !l.Active || fs.kernel == nil {
		return errors.New("the session is leaving its overlay; run `vibe check --repair`")
	}
	if err := fs.withUpper(l, fs.kernel.Reachable); err != nil {
		return err
	}
	return fs.foldLocked(depth)
}

// noteReplaced records what a name holds, before it is bound anew.
func (t *tx) noteReplaced(l link) error {
	path := l.path()
	if t.plan.covers(path) { // What is there now, this tx has put there.
		return nil
	}
	t.plan.Replaced[path] = true
	old, err := t.child(l.dir, l.name)
	if old == nil {
		return err
	}
	return t.noteWas(path, old)
}

func (p *writePlan) covers(path string) bool {
	for end := len(path); end > 0; end = strings.LastIndexByte(path[:end], '/') {
		if p.Replaced[path[:end]] {
			return true
		}
	}
	return false
}

func (t *tx) noteWas(path string, n *node) error {
	t.plan.Was[path] = n.version()
	if !n.isDir() {
		return nil
	}
	dir, err := t.assignIDs(n)
	var names []string
	if err == nil {
		err = t.children(dir, firstCookie-1, func(name string, _ uint64, _ *node) bool {
			names = append(names, name)
			return true
		})
	}
	for _, name := range names {
		if below := join(path, name); err == nil && !t.plan.Replaced[below] {
			if n, err = t.child(dir, name); err == nil {
				err = t.noteWas(below, n)
			}
		}
	}
	return err
}

func (fs *FS) planPath() string { return filepath.Join(fs.config.Meta, planFile) }

func (fs *FS) writePlan(plan *writePlan) error {
	var data bytes.Buffer // Not JSON, since a path need not be UTF-8.
	if err := gob.NewEncoder(&data).Encode(plan); err != nil {
		return err
	}
	return durable.WriteFile(fs.planPath(), data.Bytes(), 0o600)
}

// finishPendingPlan comes before every fold, which would otherwise undo half of a change.
func (fs *FS) finishPendingPlan(l *layered) error {
	if !l.pending {
		return nil
	}
	data, err := os.ReadFile(fs.planPath())
	if err != nil {
		l.pending = !errors.Is(err, os.ErrNotExist)
		return fsutil.IgnoreNotExist(err)
	}
	plan := new(writePlan)
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(plan); err != nil {
		return fmt.Errorf("read %s: %w", fs.planPath(), err)
	}
	if fs.kernel == nil {
		return errors.New("an interrupted change has yet to be written through the session's overlay")
	}
	if err = fs.withUpper(l, fs.kernel.Reachable); err == nil {
		err = fs.carryOut(l, plan, true)
	}
	if err != nil {
		return fmt.Errorf("finish an interrupted change: %w", err)
	}
	return nil
}

// carryOut writes a plan through the overlay. One that fails is given up, and the next fold
// takes the tree back to what the overlay has.
func (fs *FS) carryOut(l *layered, plan *writePlan, replay bool) error {
	if err := durable.Step("overlay.write"); err != nil {
		return err
	}
	writes, err := fs.writesOf(plan)
	if err == nil {
		batch := fs.batch(plan.Staging, writes)
		batch.Replay = replay
		err = fs.withUpper(l, func(upper Upper) error { return fs.kernel.Write(upper, batch) })
	}
	if errors.Is(err, ErrInterrupted) {
		return err
	}
	removeErr := durable.Do("overlay.written", func() error { return durable.RemoveAll(fs.planPath()) })
	l.pending = removeErr != nil
	return errors.Join(err, removeErr)
}

func (fs *FS) writesOf(plan *writePlan) ([]Write, error) {
	list := planWrites{writeList{fs: fs, left: noLimit, putFirst: map[ID]string{}}, plan, map[string]bool{}}
	list.stays = func(path string) bool { return !plan.covers(path) }
	for _, path := range slices.Sorted(maps.Keys(plan.Replaced)) {
		if dir, _ := splitPath(path); plan.covers(dir) {
			continue
		}
		n, err := fs.snapshotAt(path)
		if n != nil {
			err = list.tree(path, *n)
		}
		if err != nil {
			return nil, err
		}
	}
	for _, path := range slices.Backward(slices.Sorted(maps.Keys(plan.Was))) { // Names before their directories.
		if !list.accounted[path] {
			list.removals = append(list.removals, Write{Action: WriteRemove, Path: path, Was: plan.Was[path]})
		}
	}
	for _, path := range slices.Backward(slices.Sorted(maps.Keys(plan.Attrs))) {
		n, err := fs.snapshotAt(path)
		if err != nil {
			return nil, err
		}
		if n != nil && !plan.covers(path) && (path != "" || !fs.layered.Load().Private) {
			list.attrs = append(list.attrs, attrWrite(path, &n.state))
		}
	}
	return list.all(), nil
}

type planWrites struct {
	writeList
	plan *writePlan
	// accounted has the paths of plan.Was that need no removal.
	accounted map[string]bool
}

func (p *planWrites) tree(path string, n snapshotNode) error {
	was := p.plan.Was[path]
	if wasDir := was.Mode&syscall.S_IFMT == syscall.S_IFDIR; wasDir == n.isDir() {
		p.accounted[path] = true
	} else {
		was = Version{}
	}
	if !n.isDir() {
		return p.put(path, n, was)
	}
	p.puts = append(p.puts, Write{Action: WriteMkdir, Path: path})
	entries, err := p.fs.snapshotEntries(n.id)
	for _, name := range slices.Sorted(maps.Keys(entries)) {
		if err == nil {
			err = p.tree(join(path, name), entries[name])
		}
	}
	p.attrs = append(p.attrs, dirAttrWrite(path, &n.state))
	return err
}

// snapshotAt returns nil if there is nothing at a path.
func (fs *FS) snapshotAt(path string) (n *snapshotNode, err error) {
	n = &snapshotNode{state: fs.rootState()}
	for name := range strings.SplitSeq(path, "/") {
		if name == "" {
			break
		}
		if !n.isDir() {
			return nil, nil
		}
		if n, err = fs.snapshotChild(&n.state, name); n == nil {
			break
		}
	}
	return n, err
}

func splitPath(path string) (dir, name string) {
	slash := strings.LastIndexByte(path, '/')
	return path[:max(slash, 0)], path[slash+1:]
}

// RenameWithin gives what is at a path another name in its directory, which must be free.
// Unlike Rename, it also works in a layered session.
func (fs *FS) RenameWithin(path, newName string) error {
	fs.folding.Lock()
	defer fs.folding.Unlock()
	l := fs.layered.Load()
	if l == nil {
		dir, name := splitPath(path)
		parent, err := fs.Stat(dir)
		if err != nil {
			return err
		}
		if errno := fs.Rename(Call{}, parent.ID, name, parent.ID, newName, NoReplace); errno != 0 {
			return errno
		}
		return nil
	}
	if err := fs.prepareToWrite(l, foldSettled); err != nil {
		return err
	}
	batch := fs.batch("", []Write{{Action: WriteRename, Path: path, Target: newName}})
	return errors.Join(fs.withUpper(l, func(upper Upper) error { return fs.kernel.Write(upper, batch) }), fs.foldLocked(foldOnce))
}
