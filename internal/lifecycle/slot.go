package lifecycle

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"

	"vibefs/internal/layout"
)

var (
	// ErrNoSession marks an id that names no session.
	ErrNoSession = errors.New("no such session")
	// errExists marks an id that is in use.
	errExists = errors.New("already exists")
)

// A slot holds an id, from before its session's first file is made until after
// the last is deleted.
type slot struct {
	id string

	// operating is held through each operation on the session.
	operating sync.Mutex
	// recording is held from reading the record to having replaced it.
	recording sync.Mutex

	opening sync.Mutex // guards session
	session *Session   // nil until it is first needed

	// Guarded by Manager.mu.
	listed bool // false while the session is being made or deleted
	record Record
	damage error // why record could not be read
}

// loadSlots gives a slot to each id that has anything on disk.
func (w *Manager) loadSlots() error {
	for _, root := range []string{w.layout.MetaRoot(), w.layout.FilesRoot(), w.layout.GitRoot()} {
		entries, err := os.ReadDir(root)
		if err != nil {
			return err
		}
		for _, entry := range entries {
			if id := entry.Name(); entry.IsDir() && w.slots[id] == nil && layout.ValidateID(id) == nil {
				record, damage := w.readRecord(id)
				w.slots[id] = &slot{id: id, listed: true, record: record, damage: damage}
			}
		}
	}
	for _, t := range w.queue.pending(isOperation) {
		if w.slots[t.session] == nil {
			w.slots[t.session] = &slot{id: t.session}
		}
	}
	return nil
}

// find returns the slot of a session that exists.
func (w *Manager) find(id string) (*slot, error) {
	w.mu.RLock()
	defer w.mu.RUnlock()
	if sl := w.slots[id]; sl != nil && sl.listed {
		return sl, nil
	}
	if err := layout.ValidateID(id); err != nil {
		return nil, err
	}
	return nil, noSession(id)
}

func noSession(id string) error {
	return fmt.Errorf("%w: %s; `vibe ls` lists the sessions", ErrNoSession, id)
}

// damaged is the error of a session that cannot be opened.
func damaged(id string, cause error) error {
	if isNewer(cause) {
		return fmt.Errorf("session %s: %w", id, cause)
	}
	return fmt.Errorf("session %s cannot be opened: %w; run `vibe check --repair`", id, cause)
}

// reserve returns the slot of id, new if need be, with its operating lock held.
func (w *Manager) reserve(id string) *slot {
	for {
		w.mu.Lock()
		if w.slots[id] == nil {
			w.slots[id] = &slot{id: id}
		}
		sl := w.slots[id]
		w.mu.Unlock()

		sl.operating.Lock()
		if w.slot(id) == sl {
			return sl
		}
		sl.operating.Unlock() // It was given up while we waited.
	}
}

// release undoes reserve, and frees the id if nothing is left of its session.
func (w *Manager) release(sl *slot) {
	defer sl.operating.Unlock()
	unfinished := len(w.unfinished(sl.id)) > 0
	w.mu.Lock()
	defer w.mu.Unlock()
	if !sl.listed && !unfinished {
		delete(w.slots, sl.id)
	}
}

func (w *Manager) slot(id string) *slot {
	w.mu.RLock()
	defer w.mu.RUnlock()
	return w.slots[id]
}

func (w *Manager) allSlots() []*slot {
	w.mu.RLock()
	defer w.mu.RUnlock()
	return slices.SortedFunc(maps.Values(w.slots), func(a, b *slot) int { return strings.Compare(a.id, b.id) })
}

func (w *Manager) recordOf(sl *slot) (record Record, damage error) {
	w.mu.RLock()
	defer w.mu.RUnlock()
	return sl.record, sl.damage
}

func (w *Manager) list(sl *slot, record Record, damage error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	sl.listed, sl.record, sl.damage = true, record, damage
}

func (w *Manager) isListed(sl *slot) bool {
	w.mu.RLock()
	defer w.mu.RUnlock()
	return sl.listed
}

// unlist waits for an Update, which would otherwise list the session again.
func (w *Manager) unlist(sl *slot) {
	sl.recording.Lock()
	defer sl.recording.Unlock()
	w.mu.Lock()
	defer w.mu.Unlock()
	sl.listed = false
}

// shut closes the slot's session, if it is open.
func (sl *slot) shut() error {
	sl.opening.Lock()
	defer sl.opening.Unlock()
	s := sl.session
	if sl.session = nil; s == nil {
		return nil
	}
	return s.close()
}

func (w *Manager) isGone(id string) bool {
	_, err := w.find(id)
	return err != nil
}
