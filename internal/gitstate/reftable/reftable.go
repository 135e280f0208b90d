// Package reftable reads the tables in which Git 2.45 and later can keep a repository's
// refs, and writes a small one. It is for Git directories in which git must not be run.
//
// The file tables.list names a stack of tables, oldest first, and a later table's record
// replaces an earlier one's. A table is a header, blocks of refs, optional indexes,
// compressed blocks of reflog entries, and a footer. Only whole stacks are read, so the
// indexes are not used. Git's Documentation/technical/reftable describes the format.
package reftable

import (
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"vibefs/internal/gitoid"
)

const (
	// Dir has the tables of a Git directory.
	Dir = "reftable"
	// ListFile names those that are in use. Git locks it to change any ref.
	ListFile = Dir + "/tables.list"
)

// A Ref points at an object, or at another ref if Target is set.
type Ref struct {
	ID     gitoid.OID
	Target string
	// Update numbers the transaction that last wrote it.
	Update uint64
}

// A LogEntry is one move of a ref. Either id may be zero.
type LogEntry struct {
	Old, New gitoid.OID
	Message  string
	Update   uint64
}

// A Stack is the refs of a Git directory at one moment, HEAD among them.
type Stack struct {
	Refs map[string]Ref
	// logs are keyed as in a table: by the ref's name, a NUL, and 8 bytes that sort
	// the newest entry first.
	logs map[string]LogEntry

	list       []byte
	format     gitoid.Format
	lastUpdate uint64
	// firstUpdate is that of the table that is being added.
	firstUpdate uint64
}

var errTableGone = errors.New("it is missing")

// Read returns the stack of a Git directory, or nil if that keeps its refs in files. read
// returns the content of a file there, or nil if it is missing.
func Read(read func(name string) ([]byte, error)) (s *Stack, err error) {
	const attempts = 5 // Git deletes the tables that it has just merged.
	for range attempts {
		if s, err = readOnce(read); !errors.Is(err, errTableGone) {
			break
		}
	}
	return s, err
}

func readOnce(read func(name string) ([]byte, error)) (*Stack, error) {
	list, err := read(ListFile)
	if list == nil || err != nil {
		return nil, err
	}
	s := &Stack{Refs: map[string]Ref{}, logs: map[string]LogEntry{}, list: list, format: gitoid.SHA1}
	for name := range strings.FieldsSeq(string(list)) {
		table, err := read(path.Join(Dir, path.Base(name)))
		if table == nil && err == nil {
			err = errTableGone
		}
		if err == nil {
			err = s.add(table)
		}
		if err != nil {
			return nil, fmt.Errorf("read the table of refs %s: %w", name, err)
		}
	}
	return s, nil
}

// Logs returns the reflog of each ref that has one, oldest entry first.
func (s *Stack) Logs() map[string][]LogEntry {
	logs := map[string][]LogEntry{}
	for _, key := range slices.Backward(slices.Sorted(maps.Keys(s.logs))) {
		name, _, _ := strings.Cut(key, "\x00")
		logs[name] = append(logs[name], s.logs[key])
	}
	return logs
}
