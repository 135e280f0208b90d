package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"

	"vibefs/internal/advice"
	"vibefs/internal/layout"
	"vibefs/internal/refusal"
)

var (
	// ErrNoSession marks an id that names no session.
	ErrNoSession = errors.New("no such session")
	// errExists marks an id that is in use.
	errExists = errors.New("already exists")
)

// A table has an entry for each session, and for any other id while someone
// holds or waits for one of its locks. So an id can be locked before its session
// is made, and until after it is deleted. The zero table is empty.
type table struct {
	mu      sync.RWMutex // guards entries, and the last fields of each entry
	entries map[string]*entry
}

// An entry has the locks and the in-memory state of one id. The locks are
// declared in the order in which they are taken; see the package comment.
type entry struct {
	id string

	// service is held to change whether and where the session is served.
	service sync.Mutex
	// users is held shared by each request that works on the session, and
	// exclusively to delete it.
	users sync.RWMutex
	// operation is held through each operation on the session.
	operation sync.Mutex

	opening sync.Mutex // guards session
	session *Session   // nil until it is first needed

	// recording is held from reading the record to having replaced it.
	recording sync.Mutex

	listing listingCache

	// Guarded by table.mu.
	refs      int  // keep an entry that is not listed in the table
	listed    bool // the session exists: it is neither being made nor being deleted
	record    Record
	damage    error // why record could not be read
	followers map[context.Context]context.CancelFunc
}

// load lists a session for each id that has anything on disk.
func (t *table) load(l layout.Layout) error {
	for _, root := range []string{l.MetaRoot(), l.FilesRoot(), l.GitRoot()} {
		dirs, err := os.ReadDir(root)
		if err != nil {
			return err
		}
		for _, dir := range dirs {
			if id := dir.Name(); dir.IsDir() && layout.ValidateID(id) == nil && !t.has(id) {
				record, damage := readRecord(l, id)
				e := t.ref(id)
				t.list(e, record, damage)
				t.unref(e)
			}
		}
	}
	return nil
}

// ref returns the entry of id, new if need be. It stays in the table until unref.
func (t *table) ref(id string) *entry {
	t.mu.Lock()
	defer t.mu.Unlock()
	e := t.entries[id]
	if e == nil {
		if t.entries == nil {
			t.entries = map[string]*entry{}
		}
		e = &entry{id: id}
		t.entries[id] = e
	}
	e.refs++
	return e
}

func (t *table) unref(e *entry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if e.refs--; e.refs == 0 && !e.listed {
		delete(t.entries, e.id)
	}
}

// lock takes a lock of e, which the caller has just had from ref. Unlocking also
// drops that reference.
func (t *table) lock(e *entry, l sync.Locker) (unlock func()) {
	l.Lock()
	return t.unlocker(e, l)
}

func (t *table) unlocker(e *entry, l sync.Locker) func() {
	return func() {
		l.Unlock()
		t.unref(e)
	}
}

// lockOperation waits until no other operation runs on id, which need not name a session.
func (t *table) lockOperation(id string) (e *entry, unlock func()) {
	e = t.ref(id)
	return e, t.lock(e, &e.operation)
}

// follow returns a context that also ends when endFollowers is called for id.
func (t *table) follow(ctx context.Context, id string) (_ context.Context, done func()) {
	e := t.ref(id)
	ctx, cancel := context.WithCancel(ctx)
	t.mu.Lock()
	defer t.mu.Unlock()
	if e.followers == nil {
		e.followers = map[context.Context]context.CancelFunc{}
	}
	e.followers[ctx] = cancel
	return ctx, func() {
		defer t.unref(e)
		cancel()
		t.mu.Lock()
		defer t.mu.Unlock()
		delete(e.followers, ctx)
	}
}

func (t *table) endFollowers(id string) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if e := t.entries[id]; e != nil {
		for _, cancel := range e.followers {
			cancel()
		}
	}
}

// find returns the entry of a session that exists.
func (t *table) find(id string) (*entry, error) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if e := t.entries[id]; e != nil && e.listed {
		return e, nil
	}
	if err := layout.ValidateID(id); err != nil {
		return nil, err
	}
	return nil, noSession(id)
}

func noSession(id string) error {
	return fmt.Errorf("%w: %s; `vibe ls` lists the sessions", ErrNoSession, id)
}

// has reports whether a session exists.
func (t *table) has(id string) bool {
	_, err := t.find(id)
	return err == nil
}

// all returns the entries of the sessions that exist, in the order of their ids.
func (t *table) all() []*entry {
	t.mu.RLock()
	all := make([]*entry, 0, len(t.entries))
	for _, e := range t.entries {
		if e.listed {
			all = append(all, e)
		}
	}
	t.mu.RUnlock()
	slices.SortFunc(all, func(a, b *entry) int { return strings.Compare(a.id, b.id) })
	return all
}

// recordOf returns an entry's record, and why that could not be read from disk.
func (t *table) recordOf(e *entry) (record Record, damage error) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return e.record, e.damage
}

// list makes a session exist, or replaces its record. An entry that is not yet
// listed must be referenced.
func (t *table) list(e *entry, record Record, damage error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e.listed, e.record, e.damage = true, record, damage
}

func (t *table) isListed(e *entry) bool {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return e.listed
}

// unlist ends a session's existence. It waits for an Update, which would otherwise
// list the session again. The entry must be referenced.
func (t *table) unlist(e *entry) {
	e.recording.Lock()
	defer e.recording.Unlock()
	t.mu.Lock()
	defer t.mu.Unlock()
	e.listed = false
}

// closeSession closes the entry's session, if it is open.
func (e *entry) closeSession() error {
	e.opening.Lock()
	defer e.opening.Unlock()
	s := e.session
	if e.session = nil; s == nil {
		return nil
	}
	return s.close()
}

// checkUnused returns an error unless id is valid and names no session.
func (t *table) checkUnused(id string) error {
	if err := layout.ValidateID(id); err != nil {
		return err
	}
	if t.has(id) {
		return refusal.Errorf("session %s %w; choose another id, or go on in it with `%s`", id, errExists, advice.Command("run", id))
	}
	return nil
}
