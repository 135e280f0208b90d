// Package metastore keeps what is slow to work out from the sessions, in an ordered
// key-value store: RocksDB, or Pebble in a build without cgo.
//
// Every row can be made again, since a session's log and directory are the truth. So
// no write needs a sync. A session writes its inodes last, in atomic batches that
// carry a version, and writes them again if it finds an old version after a crash, or
// none after the database was replaced. A cached hash or result carries the
// fingerprint of what it was made from, and is passed over once that has changed.
//
//	inode:{session}:{id}     an [Inode], as JSON
//	path:{session}:{path}    its id, u64 little-endian
//	dirty:{session}:{path}   "1"
//	version:{session}        the version of the last batch, u64 little-endian
//	hash:{session}:{cache}:… an entry of a [statcache.Cache]; * is no one session
//	result:{session}:{name}  a fingerprint and a result, as JSON
//	counter:inode            the next inode id, u64 little-endian
//	meta:epoch               ties the rows to the label beside them
//
// A label among the engine's files says who made the database. It is read first, so
// that no engine ever touches data that is not its own. The lease, which bounds the
// inode ids that have been given out, is a file beside the database's directory, so
// that ids stay unique when the database is replaced.
//
// A full disk fails commits, and nothing else. Even a new database opens there,
// with no rows, and is put on disk by the first commit that finds room.
package metastore

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"sync"
)

var (
	// ErrDamaged marks a database that is corrupt, or that another program or
	// the other engine made. Set it aside and open a new one.
	ErrDamaged = errors.New("the metastore is damaged or foreign")
	// ErrNewer marks a database of a later format. It has not been touched.
	ErrNewer = errors.New("the metastore was written by a newer VibeFS")
	// errMalformed marks a row that breaks the rules of its key.
	errMalformed = errors.New("malformed row")
)

// DB is an open metastore. It is safe for concurrent use.
type DB struct {
	dir   string
	epoch uint64
	ids   *allocator // nil if read-only

	// mu guards the fields below: shared to read, exclusive to commit or close.
	mu       sync.RWMutex
	engine   engine // nil after Close
	writable bool   // false while a writer is waiting for free space
}

// Open opens the database in dir for its one writer, and creates it if dir is
// missing or empty. It works on a full disk too, where commits then fail.
func Open(dir string) (*DB, error) {
	if isEmpty(dir) {
		return openNew(dir)
	}
	mode := readWrite
	if requireSpaceToOpen(dir) != nil {
		mode = readOnly
	}
	db, err := open(dir, mode)
	if err != nil {
		return nil, err
	}
	counter, err := db.engine.get([]byte(counterKey))
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	next, _ := decodeUint(counter)
	db.ids = openAllocator(dir, db.epoch, next)
	return db, nil
}

// OpenReadOnly opens the rows as they are now, whether or not a writer has the
// database open. With no database in dir, the error is [fs.ErrNotExist].
func OpenReadOnly(dir string) (db *DB, err error) {
	// A writer may compact away a file between our reading its name and
	// opening it, which looks like damage and is gone at the next attempt.
	for range 5 {
		if db, err = open(dir, readOnly); !errors.Is(err, ErrDamaged) {
			break
		}
	}
	return db, err
}

func open(dir string, mode openMode) (*DB, error) {
	label, err := readLabel(dir)
	if err != nil {
		return nil, err
	}
	engine, err := openVerified(dir, mode, label.Epoch)
	if err != nil {
		return nil, err
	}
	return &DB{dir: dir, epoch: label.Epoch, engine: engine, writable: mode != readOnly}, nil
}

// openVerified opens an engine whose rows are those of the given epoch.
func openVerified(dir string, mode openMode, epoch uint64) (engine, error) {
	engine, err := openEngine(dir, mode)
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", dir, err)
	}
	stored, err := engine.get([]byte(epochKey))
	if err == nil && !bytes.Equal(stored, encodeUint(epoch)) {
		err = fmt.Errorf("%w: %s holds the rows of another database", ErrDamaged, dir)
	}
	if err != nil {
		return nil, errors.Join(err, engine.close())
	}
	return engine, nil
}

// Generation is a random number that stays the same for as long as no inode id is
// given twice, also when the database is replaced. It is new if the lease was lost.
// The database must be open for writing.
func (db *DB) Generation() uint64 { return db.ids.generation }

// AllocInodes returns the first of n consecutive inode ids, at least floor and
// at least 100. No id is given twice, even across a power loss. The
// database must be open for writing.
func (db *DB) AllocInodes(n, floor uint64) uint64 { return db.ids.alloc(n, floor) }

// Close closes the database. Later reads and commits fail with [fs.ErrClosed].
func (db *DB) Close() error {
	db.mu.Lock()
	defer db.mu.Unlock()
	if db.engine == nil {
		return nil
	}
	err := db.engine.close()
	db.engine = nil
	if db.ids != nil {
		err = errors.Join(err, db.ids.close())
	}
	return err
}

// Scan calls visit for each row whose key starts with prefix, in key order.
// The slices are valid during the call only, and visit must not use db.
func (db *DB) Scan(prefix string, visit func(key, value []byte) error) error {
	db.mu.RLock()
	defer db.mu.RUnlock()
	if db.engine == nil {
		return fs.ErrClosed
	}
	return db.engine.scan([]byte(prefix), visit)
}

func (db *DB) get(key string) ([]byte, error) {
	db.mu.RLock()
	defer db.mu.RUnlock()
	if db.engine == nil {
		return nil, fs.ErrClosed
	}
	return db.engine.get([]byte(key))
}

// Version returns what the session's last batch set, or 0.
func (db *DB) Version(session string) (uint64, error) {
	value, err := db.get(versionKey(session))
	version, _ := decodeUint(value) // a bad row reads as 0, which has the session rewrite it
	return version, err
}

// DropSession deletes every row of a session.
func (db *DB) DropSession(session string) error {
	b := db.NewBatch(session)
	b.RemoveTree("")
	b.SetVersion(0)
	b.prefixes = []string{hashPrefix(session), resultKey(session, "")}
	return b.Commit()
}
