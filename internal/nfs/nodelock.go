package nfs

import (
	"slices"
	"sync"

	"vibefs/internal/session"
)

// nodeLocks serialise the changes to each node, for weak cache consistency (RFC
// 1813, section 2.6). The reply to a change gives a node's attributes from just
// before it and just after. If the first are what the client has cached, it
// concludes that nobody else has changed the node, and keeps its cache. So no
// other client's change may fall between the two. The locks also make a
// permission check atomic with the change that it allows.
//
// They are taken before any lock of the session, in the order of node ids.
type nodeLocks struct {
	mu    sync.Mutex // guards locks and each one's users
	locks map[nodeKey]*nodeLock
}

type nodeKey struct {
	export exportID
	id     session.ID
}

type nodeLock struct {
	sync.Mutex
	key   nodeKey
	users int // who hold it or wait for it
}

func (l *nodeLocks) lock(key nodeKey) *nodeLock {
	l.mu.Lock()
	lock := l.locks[key]
	if lock == nil {
		if l.locks == nil {
			l.locks = make(map[nodeKey]*nodeLock)
		}
		lock = &nodeLock{key: key}
		l.locks[key] = lock
	}
	lock.users++
	l.mu.Unlock()
	lock.Lock()
	return lock
}

func (l *nodeLocks) unlock(lock *nodeLock) {
	lock.Unlock()
	l.mu.Lock()
	defer l.mu.Unlock()
	if lock.users--; lock.users == 0 {
		delete(l.locks, lock.key)
	}
}

// beginChange is called once a procedure has read its arguments. It locks the
// request's node and any others until the results are encoded, and reads the
// node's attributes.
func (r *request) beginChange(others ...session.ID) status {
	if r.Args.Failed() {
		return statusGarbage
	}
	ids := append([]session.ID{r.id}, others...)
	slices.Sort(ids)
	for _, id := range slices.Compact(ids) {
		r.locked = append(r.locked, r.server.locks.lock(nodeKey{r.export.id, id}))
	}
	return r.loadAttr()
}

func (r *request) unlockNodes() {
	for _, lock := range r.locked {
		r.server.locks.unlock(lock)
	}
	r.locked = nil
}
