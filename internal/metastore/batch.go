package metastore

import (
	"errors"
	"io/fs"
)

// Batch is a set of changes to one session's rows, stored all or not at all.
// Removals act on what was stored before the batch, whatever the order of the
// calls. A malformed row fails the whole batch at Commit.
type Batch struct {
	db       *DB
	session  string
	paths    []string // to remove
	trees    []string // to remove, with all below
	prefixes []string // of keys to remove
	puts     []change
	highest  uint64 // of the ids put
	err      error  // the first malformed row
}

// NewBatch starts a batch. It holds nothing until Commit.
func (db *DB) NewBatch(session string) *Batch {
	return &Batch{db: db, session: session, err: checkSession(session)}
}

// Remove deletes a path's rows. Its inode's row stays if it names another path.
func (b *Batch) Remove(path string) { b.paths = append(b.paths, path) }

// RemoveTree removes a path and all below it. "" is the whole session.
func (b *Batch) RemoveTree(path string) { b.trees = append(b.trees, path) }

// Put stores an inode and its path. Put each name of a hard-linked file, and
// those that remain when one is removed. A path that passes from one inode to
// another needs Remove as well.
func (b *Batch) Put(n Inode) {
	row, err := n.encode()
	b.note(err)
	b.highest = max(b.highest, n.ID)
	b.puts = append(b.puts, change{inodeKey(b.session, n.ID), row}, change{pathKey(b.session, n.Path), encodeUint(n.ID)})
}

// MarkDirty records that a path has changes to promote. It need not exist.
func (b *Batch) MarkDirty(path string) {
	b.note(checkPath(path))
	b.puts = append(b.puts, change{dirtyKey(b.session, path), []byte(dirtyValue)})
}

// SetVersion sets what [DB.Version] returns once the batch is stored.
func (b *Batch) SetVersion(version uint64) {
	c := change{key: versionKey(b.session)}
	if version != 0 {
		c.value = encodeUint(version)
	}
	b.puts = append(b.puts, c)
}

func (b *Batch) note(err error) {
	if b.err == nil {
		b.err = err
	}
}

// Commit stores the batch. On a full disk it fails with ENOSPC, and may be
// called again.
func (b *Batch) Commit() error {
	if b.err != nil {
		return b.err
	}
	db := b.db
	db.mu.Lock()
	defer db.mu.Unlock()
	if db.engine == nil {
		return fs.ErrClosed
	}
	if db.ids == nil {
		return errors.New("the metastore is open read-only")
	}
	gone := removal{engine: db.engine, session: b.session}
	if err := gone.gather(b.paths, b.trees, b.prefixes); err != nil {
		return err
	}
	changes := append(gone.changes, b.puts...) //nolint:gocritic // gone is not used again
	changes = append(changes, change{counterKey, encodeUint(db.ids.reach(b.highest))})
	return db.write(changes)
}
