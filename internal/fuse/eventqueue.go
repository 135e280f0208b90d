package fuse

import (
	"errors"
	"maps"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"vibefs/internal/session"
)

// eventQueue holds the changes that inotify has yet to report, by directory, with at
// most one for each name.
//
// A watch keeps its inode in the kernel. So a change is left out if the kernel has
// neither the directory nor the old node, and most of a large one costs no request.
type eventQueue struct {
	device device

	mu   sync.Mutex // guards what follows
	dirs map[session.ID]*dirEvents
	// order has the directories that have yet to be offered to the injector.
	order []session.ID
	// grown says that changes have come since the last rewind.
	grown bool
}

type dirEvents struct {
	names   []string // oldest first
	old     map[string]session.Ref
	offered bool
}

func newEventQueue(dev device) *eventQueue {
	return &eventQueue{device: dev, dirs: map[session.ID]*dirEvents{}}
}

func (q *eventQueue) inKernel(id session.ID) bool {
	return id != 0 && !errors.Is(q.device.invalidateAttributes(id), unix.ENOENT)
}

func (q *eventQueue) add(changes []session.EntryChange) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, c := range changes {
		if q.inKernel(c.Dir) || q.mayBeWatched(c.Old) {
			q.put(c.Dir, c.Name, c.Old)
			q.grown = true
		}
	}
}

func (q *eventQueue) size() (changes int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, events := range q.dirs {
		changes += len(events.names)
	}
	return changes
}

// discard empties the queue, for an injector that has found no watcher. It does nothing if
// changes have come since the last rewind: those may be newer than a watch that it missed.
func (q *eventQueue) discard() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.grown {
		q.dirs, q.order = map[session.ID]*dirEvents{}, nil
	}
}

// put keeps the first old node of a name, which is the one that watchers know.
func (q *eventQueue) put(dir session.ID, name string, old session.Ref) {
	events := q.dirs[dir]
	if events == nil {
		events = &dirEvents{old: map[string]session.Ref{}}
		q.dirs[dir] = events
	}
	first, queued := events.old[name]
	if !queued {
		events.names = append(events.names, name)
	}
	if first.ID == 0 {
		events.old[name] = old
	}
}

// mayBeWatched reports whether the kernel has a node, or any that was removed from below it.
func (q *eventQueue) mayBeWatched(node session.Ref) bool {
	if q.inKernel(node.ID) {
		return true
	}
	events := q.dirs[node.ID]
	return events != nil && slices.ContainsFunc(events.names, func(name string) bool { return q.mayBeWatched(events.old[name]) })
}

// rewind has nextDir start again, for a new injector: the last one may have died.
func (q *eventQueue) rewind() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.order, q.grown = nil, false
	for _, events := range q.dirs {
		events.offered = false
	}
}

// nextDir returns each directory that has changes once. Then it drops the changes
// that were not taken, since the injector could not get at them.
func (q *eventQueue) nextDir() (dir session.ID, ok bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for {
		if len(q.order) == 0 {
			q.order = slices.DeleteFunc(slices.Sorted(maps.Keys(q.dirs)), func(id session.ID) bool { return q.dirs[id].offered })
		}
		if len(q.order) == 0 {
			q.dirs = map[session.ID]*dirEvents{}
			return 0, false
		}
		dir, q.order = q.order[0], q.order[1:]
		if events := q.dirs[dir]; events != nil {
			events.offered = true
			return dir, true
		}
	}
}

// take removes the oldest change of a directory.
func (q *eventQueue) take(dir session.ID) (name string, old session.Ref, ok bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	events := q.dirs[dir]
	if events == nil {
		return "", old, false
	}
	name, events.names = events.names[0], events.names[1:]
	old = events.old[name]
	if delete(events.old, name); len(events.names) == 0 {
		delete(q.dirs, dir)
	}
	return name, old, true
}

// putBack undoes take.
func (q *eventQueue) putBack(dir session.ID, name string, old session.Ref) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.put(dir, name, old)
}

// prepareRemoved reports whether a directory that was removed has changes that may be
// watched. It files them under shownAs, the id that the kernel will be given for it.
func (q *eventQueue) prepareRemoved(dir, shownAs session.ID) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	events := q.dirs[dir]
	if events == nil || dir == shownAs {
		return events != nil
	}
	delete(q.dirs, dir)
	for _, name := range events.names {
		if old := events.old[name]; q.mayBeWatched(old) {
			q.put(shownAs, name, old)
		}
	}
	return q.dirs[shownAs] != nil
}
