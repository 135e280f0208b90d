// Package queue is the durable queue of what has begun and not ended.
//
// Each [Entry] is one file, which holds the plan as JSON. An entry is on disk
// before the first change that it describes, and is removed after the last, so
// whoever opens the queue after a crash finds all that needs finishing.
//
// There are two sorts of entry. An operation belongs to the caller, who gives its
// kind and plan their meaning. A [Push] belongs to the [Retrier], which sends it
// in the background until it succeeds or is given up.
package queue

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/layout"
	"vibefs/internal/statedir"
)

// An Entry names one item of the queue. All of it is in the file's name,
// so that a file whose content is damaged still says which session it concerns.
type Entry struct {
	seq     uint64
	Kind    string
	Session string
}

func (e Entry) fileName() string { return fmt.Sprintf("%012d.%s.%s", e.seq, e.Kind, e.Session) }

func parseEntry(fileName string) (Entry, bool) {
	number, rest, _ := strings.Cut(fileName, ".")
	kind, session, _ := strings.Cut(rest, ".")
	seq, err := strconv.ParseUint(number, 10, 64)
	return Entry{seq, kind, session}, err == nil && layout.ValidateID(session) == nil
}

// A Queue is a directory of entries, and its copy in memory. It is safe for
// concurrent use.
type Queue struct {
	dir string

	mu       sync.Mutex // guards the fields below; never held across a disk access
	lastSeq  uint64
	entries  []Entry // in the order of seq
	failures map[Entry]error
}

// Open reads the queue in dir, and deletes the temporary files that a crash left there.
func Open(dir string) (*Queue, error) {
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	q := &Queue{dir: dir, failures: map[Entry]error{}}
	for _, file := range files {
		if e, ok := parseEntry(file.Name()); ok {
			q.insert(e)
			q.lastSeq = max(q.lastSeq, e.seq)
		} else if durable.IsTemp(file.Name()) {
			err = errors.Join(err, os.Remove(filepath.Join(dir, file.Name())))
		}
	}
	return q, err
}

// Path is the file of an entry.
func (q *Queue) Path(e Entry) string { return filepath.Join(q.dir, e.fileName()) }

// Add durably appends an entry. One whose name says it all has an empty
// plan, and takes no data block: closing a session must work on a full disk.
func (q *Queue) Add(kind, session string, plan []byte) (Entry, error) {
	q.mu.Lock()
	q.lastSeq++
	e := Entry{q.lastSeq, kind, session}
	q.mu.Unlock()

	if err := durable.Step(kind + ".enqueue"); err != nil {
		return e, err
	}
	if err := q.write(e, plan); err != nil {
		return e, errors.Join(err, fsutil.IgnoreNotExist(os.Remove(q.Path(e))))
	}
	q.insert(e)
	return e, nil
}

func (q *Queue) write(e Entry, plan []byte) error {
	if len(plan) > 0 {
		return durable.WriteFile(q.Path(e), plan, 0o600)
	}
	if err := os.WriteFile(q.Path(e), nil, 0o600); err != nil {
		return err
	}
	return durable.SyncDir(q.dir)
}

func (q *Queue) insert(e Entry) {
	q.mu.Lock()
	defer q.mu.Unlock()
	at, _ := slices.BinarySearchFunc(q.entries, e, func(a, b Entry) int { return cmp.Compare(a.seq, b.seq) })
	q.entries = slices.Insert(q.entries, at, e)
}

// Read decodes an entry's plan, and reports whether it has one.
func (q *Queue) Read(e Entry, plan any) (found bool, err error) {
	data, err := os.ReadFile(q.Path(e))
	if err != nil || len(data) == 0 {
		return false, err
	}
	if err := json.Unmarshal(data, plan); err != nil {
		return false, fmt.Errorf("%s is %w: %w", q.Path(e), statedir.ErrMalformed, err)
	}
	return true, nil
}

// Remove ends an entry. The removal is synced, because an operation that came
// back after a power loss would be run again over later work.
func (q *Queue) Remove(e Entry) error { return q.remove(e, durable.SyncDir) }

// RemoveUnsynced is for an operation that does nothing if it comes back. The
// session's next one makes the removal durable, by entering the queue.
func (q *Queue) RemoveUnsynced(e Entry) error {
	return q.remove(e, func(string) error { return nil })
}

func (q *Queue) remove(e Entry, sync func(dir string) error) error {
	if err := durable.Step(e.Kind + ".dequeue"); err != nil {
		return err
	}
	if err := fsutil.IgnoreNotExist(os.Remove(q.Path(e))); err != nil {
		return err
	}
	if err := sync(q.dir); err != nil {
		return err
	}
	q.forget(e)
	return nil
}

// Quarantine is Remove for an entry whose plan cannot be read. It keeps the file.
func (q *Queue) Quarantine(l layout.Layout, e Entry) error {
	if _, err := statedir.Quarantine(l, q.Path(e), "queue-"+e.fileName()); err != nil {
		return err
	}
	q.forget(e)
	return nil
}

func (q *Queue) forget(e Entry) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.entries = slices.DeleteFunc(q.entries, func(other Entry) bool { return other == e })
	delete(q.failures, e)
}

// A Failure is an operation that is still queued after an attempt to finish it.
type Failure struct {
	Entry
	Cause error
}

// SetFailure notes why an entry stays. It is not stored: the next start tries again.
func (q *Queue) SetFailure(e Entry, cause error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.failures[e] = cause
}

// FailuresOf returns a session's operations that have failed, oldest first.
func (q *Queue) FailuresOf(session string) (failures []Failure) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, e := range q.entries {
		if cause := q.failures[e]; cause != nil && e.Session == session {
			failures = append(failures, Failure{e, cause})
		}
	}
	return failures
}

// Operations returns the entries that are not pushes, oldest first.
func (q *Queue) Operations() []Entry {
	return q.matching(func(e Entry) bool { return e.Kind != pushKind })
}

// OperationsOf is Operations for one session.
func (q *Queue) OperationsOf(session string) []Entry {
	return q.matching(func(e Entry) bool { return e.Kind != pushKind && e.Session == session })
}

func (q *Queue) matching(match func(Entry) bool) (found []Entry) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, e := range q.entries {
		if match(e) {
			found = append(found, e)
		}
	}
	return found
}
