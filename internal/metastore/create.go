package metastore

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"syscall"

	"vibefs/internal/durable"
)

// emptyEngine stands in for the engine of a new database that the disk has no room
// for. It has no rows, as the real one will have none.
type emptyEngine struct{}

func (emptyEngine) get([]byte) ([]byte, error)                       { return nil, nil }
func (emptyEngine) scan([]byte, func(key, value []byte) error) error { return nil }
func (emptyEngine) write([]change) error                             { return syscall.ENOSPC }
func (emptyEngine) flush() error                                     { return nil }
func (emptyEngine) close() error                                     { return nil }

func isEmpty(dir string) bool {
	names, err := os.ReadDir(dir)
	return errors.Is(err, fs.ErrNotExist) || err == nil && len(names) == 0
}

// openNew starts a database in a missing or empty dir. A full disk does not fail it, since
// freeing space takes a daemon: the first commit that finds room makes the files.
func openNew(dir string) (*DB, error) {
	db := &DB{dir: dir, epoch: rand.Uint64(), ids: openAllocator(dir, rand.Uint64(), 0), engine: emptyEngine{}}
	if err := db.materialize(); err != nil && !errors.Is(err, syscall.ENOSPC) {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// materialize puts a new database on disk. It is safe to repeat after a failure.
func (db *DB) materialize() error {
	if isEmpty(db.dir) {
		if err := create(db.dir, db.epoch); err != nil {
			return fmt.Errorf("create the metastore: %w", err)
		}
	}
	engine, err := openVerified(db.dir, readWrite, db.epoch)
	if err != nil {
		return err
	}
	db.engine, db.writable = engine, true
	return nil
}

// create builds a database beside dir and renames it into place, so that a crash
// leaves a whole one or none.
func create(dir string, epoch uint64) error {
	temp := dir + ".new"
	if err := errors.Join(os.RemoveAll(temp), os.RemoveAll(dir)); err != nil {
		return err
	}
	if err := requireSpace(filepath.Dir(dir), 0); err != nil {
		return err
	}
	if err := build(temp, epoch); err != nil {
		return errors.Join(err, os.RemoveAll(temp))
	}
	if err := os.Rename(temp, dir); err != nil {
		return err
	}
	return durable.SyncDir(filepath.Dir(dir))
}

func build(dir string, epoch uint64) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	engine, err := openEngine(dir, createNew)
	if err != nil {
		return err
	}
	err = engine.write([]change{{epochKey, encodeUint(epoch)}, {counterKey, encodeUint(firstInode)}})
	if err == nil {
		err = engine.flush()
	}
	if err := errors.Join(err, engine.close()); err != nil {
		return err
	}
	return label{Format: format, Engine: engineName, Epoch: epoch}.write(dir)
}
