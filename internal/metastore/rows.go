package metastore

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// Rows is all that is stored for one session.
type Rows struct {
	Inodes map[uint64]Inode
	Paths  map[string]uint64
	Dirty  map[string]bool
	// Problems names each row that is malformed or at odds with another.
	Problems []string
}

// Rows reads a session's rows back, and verifies them against each other. The
// caller keeps the session from committing meanwhile.
func (db *DB) Rows(session string) (Rows, error) {
	r := Rows{Inodes: map[uint64]Inode{}, Paths: map[string]uint64{}, Dirty: map[string]bool{}}
	read := func(prefix string, add func(rest string, value []byte) error) error {
		return db.Scan(prefix, func(key, value []byte) error {
			if err := add(string(key[len(prefix):]), value); err != nil {
				r.Problems = append(r.Problems, fmt.Sprintf("row %q: %v", key, err))
			}
			return nil
		})
	}
	err := errors.Join(read(inodePrefix(session), r.addInode), read(pathKey(session, ""), r.addPath), read(dirtyKey(session, ""), r.addDirty))
	r.findStrandedInodes()
	slices.Sort(r.Problems)
	return r, err
}

func (r *Rows) addInode(idText string, value []byte) error {
	id, err := strconv.ParseUint(idText, 10, 64)
	if err != nil {
		return errMalformed
	}
	n, err := decodeInode(id, value)
	if err == nil {
		r.Inodes[id] = n
	}
	return err
}

func (r *Rows) addPath(path string, value []byte) error {
	id, ok := decodeUint(value)
	if !ok || checkPath(path) != nil {
		return errMalformed
	}
	if _, ok := r.Inodes[id]; !ok {
		return fmt.Errorf("inode %d has no row", id)
	}
	r.Paths[path] = id
	return nil
}

func (r *Rows) addDirty(path string, value []byte) error {
	if string(value) != dirtyValue || checkPath(path) != nil {
		return errMalformed
	}
	r.Dirty[path] = true
	return nil
}

func (r *Rows) findStrandedInodes() {
	for id, n := range r.Inodes {
		if r.Paths[n.Path] != id {
			r.Problems = append(r.Problems, fmt.Sprintf("inode %d gives the path %q, whose row does not lead back to it", id, n.Path))
		}
	}
}

// Sessions lists the sessions that have any row, in order. It reads every row,
// and so also finds damage anywhere in the database.
func (db *DB) Sessions() ([]string, error) {
	found := map[string]bool{}
	err := db.Scan("", func(key, _ []byte) error {
		if text := string(key); text != counterKey && text != epochKey {
			_, rest, _ := strings.Cut(text, ":")
			session, _, _ := strings.Cut(rest, ":")
			found[session] = true
		}
		return nil
	})
	delete(found, noSession)
	return slices.Sorted(maps.Keys(found)), err
}
