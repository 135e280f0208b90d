package metastore

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
)

// Neither engine takes a full disk well: both may end the process. So they are
// not let to write until there is room, and a writer reads meanwhile.

// write stores changes if there is room. The caller holds mu alone.
func (db *DB) write(changes []change) error {
	var size uint64
	for _, c := range changes {
		size += uint64(len(c.key) + len(c.value))
	}
	if !db.writable {
		if err := db.reopen(); err != nil {
			return err
		}
	}
	if err := requireSpace(db.dir, 2*size); err != nil { // for the log, and later a table
		return err
	}
	err := db.engine.write(changes)
	db.writable = err == nil // after one failure, RocksDB refuses all writes until it is reopened
	return err
}

// reopen makes the engine writable. If that fails, it can at least be read.
func (db *DB) reopen() error {
	if db.engine == (emptyEngine{}) {
		return db.materialize()
	}
	if err := requireSpaceToOpen(db.dir); err != nil {
		return err
	}
	reader, err := openEngine(db.dir, readOnly)
	if err != nil {
		return err
	}
	_ = db.engine.close() // what it could not write is written again by its sessions
	db.engine = reader
	writer, err := openEngine(db.dir, readWrite)
	if err != nil {
		return err
	}
	db.engine, db.writable = writer, true
	return reader.close()
}

// requireSpaceToOpen allows for the logs, which opening turns into a table.
func requireSpaceToOpen(dir string) error {
	var size uint64
	entries, _ := os.ReadDir(dir) // the engine will say what is wrong
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && filepath.Ext(entry.Name()) == ".log" {
			size += uint64(info.Size())
		}
	}
	return requireSpace(dir, size)
}

func requireSpace(dir string, size uint64) error {
	const spareBytes, spareInodes = 256 << 10, 16
	var disk syscall.Statfs_t
	if syscall.Statfs(dir, &disk) != nil {
		return nil
	}
	if disk.Blocks > 0 && disk.Bavail*uint64(disk.Bsize) < size+spareBytes || disk.Files > 0 && disk.Ffree < spareInodes {
		return fmt.Errorf("write to %s: %w", dir, syscall.ENOSPC)
	}
	return nil
}
