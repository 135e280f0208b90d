package lifecycle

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
	"vibefs/internal/layout"
)

// A ticket names one operation in the queue. All of it is in the file's name,
// so that a file whose content is damaged still says which session it concerns.
type ticket struct {
	seq     uint64
	kind    string
	session string
}

func (t ticket) fileName() string { return fmt.Sprintf("%012d.%s.%s", t.seq, t.kind, t.session) }

func parseTicket(fileName string) (ticket, bool) {
	number, rest, _ := strings.Cut(fileName, ".")
	kind, session, _ := strings.Cut(rest, ".")
	seq, err := strconv.ParseUint(number, 10, 64)
	return ticket{seq, kind, session}, err == nil && layout.ValidateID(session) == nil
}

// A queue is the directory of operations that have begun and not ended, one
// file each, and its copy in memory.
type queue struct {
	dir string

	mu      sync.Mutex // guards the fields below; never held across a disk access
	lastSeq uint64
	tickets []ticket // in the order of seq
}

func openQueue(dir string) (*queue, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	q := &queue{dir: dir}
	for _, entry := range entries {
		if t, ok := parseTicket(entry.Name()); ok {
			q.insert(t)
			q.lastSeq = max(q.lastSeq, t.seq)
		} else if durable.IsTemp(entry.Name()) {
			err = errors.Join(err, os.Remove(filepath.Join(dir, entry.Name())))
		}
	}
	return q, err
}

func (q *queue) path(t ticket) string { return filepath.Join(q.dir, t.fileName()) }

// add durably enters an operation. One whose name says it all has an empty
// plan, and takes no data block: closing a session must work on a full disk.
func (q *queue) add(kind, session string, plan []byte) (ticket, error) {
	q.mu.Lock()
	q.lastSeq++
	t := ticket{q.lastSeq, kind, session}
	q.mu.Unlock()

	if err := durable.Step(kind + ".enqueue"); err != nil {
		return t, err
	}
	if err := q.write(t, plan); err != nil {
		return t, errors.Join(err, removeIfPresent(q.path(t)))
	}
	q.insert(t)
	return t, nil
}

func (q *queue) write(t ticket, plan []byte) error {
	if len(plan) > 0 {
		return durable.WriteFile(q.path(t), plan, 0o600)
	}
	if err := os.WriteFile(q.path(t), nil, 0o600); err != nil {
		return err
	}
	return durable.SyncDir(q.dir)
}

func (q *queue) insert(t ticket) {
	q.mu.Lock()
	defer q.mu.Unlock()
	at, _ := slices.BinarySearchFunc(q.tickets, t, func(a, b ticket) int { return cmp.Compare(a.seq, b.seq) })
	q.tickets = slices.Insert(q.tickets, at, t)
}

// read decodes a ticket's plan, and reports whether it has one.
func (q *queue) read(t ticket, plan any) (found bool, err error) {
	data, err := os.ReadFile(q.path(t))
	if err != nil || len(data) == 0 {
		return false, err
	}
	if err := json.Unmarshal(data, plan); err != nil {
		return false, fmt.Errorf("%s is %w: %w", q.path(t), errMalformed, err)
	}
	return true, nil
}

// remove ends an operation. The removal is synced, because an operation that
// came back after a power loss would be run again over later work.
func (q *queue) remove(t ticket) error {
	return q.removeThen(t, durable.SyncDir)
}

// removeLazily is for an operation that does nothing if it comes back. The
// session's next one makes the removal durable, by entering the queue.
func (q *queue) removeLazily(t ticket) error {
	return q.removeThen(t, func(string) error { return nil })
}

func (q *queue) removeThen(t ticket, sync func(dir string) error) error {
	if err := durable.Step(t.kind + ".dequeue"); err != nil {
		return err
	}
	if err := removeIfPresent(q.path(t)); err != nil {
		return err
	}
	if err := sync(q.dir); err != nil {
		return err
	}
	q.forget(t)
	return nil
}

func (q *queue) forget(t ticket) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.tickets = slices.DeleteFunc(q.tickets, func(other ticket) bool { return other == t })
}

// pending returns the tickets that match, oldest first.
func (q *queue) pending(match func(ticket) bool) []ticket {
	q.mu.Lock()
	defer q.mu.Unlock()
	var found []ticket
	for _, t := range q.tickets {
		if match(t) {
			found = append(found, t)
		}
	}
	return found
}
