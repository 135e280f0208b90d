package session

import (
	"sync/atomic"
	"time"
)

// leaseTime is how long a leased node outlives its last use.
const leaseTime = time.Hour

// leases keep replaced files for clients that never say which files they have open.
// Such a client looks after the files that it deletes itself, so only the nodes that
// Apply, Restore and Scan unlink are leased.
type leases struct {
	wanted atomic.Bool // Renew has been called
	timer  *time.Timer // set while a node may be leased; FS.mu guards it
}

// Renew tells the FS that a client which never calls Release is using a node. From the
// first call on, a node that is replaced stays usable until it has gone unused for
// leaseTime.
func (fs *FS) Renew(id ID) {
	if !fs.leases.wanted.Load() {
		fs.leases.wanted.Store(true)
	}
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	if n := fs.nodes[id]; n != nil && n.has(leased) {
		n.lastUse.Store(time.Now().UnixNano())
	}
}

// startLease starts the lease of a node that is flagged leased. The caller holds FS.mu.
func (fs *FS) startLease(n *node) {
	n.lastUse.Store(time.Now().UnixNano())
	fs.scheduleExpiry()
}

// resumeLeases starts anew the leases that the journal has, since it has no times of use.
func (fs *FS) resumeLeases() {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	for _, n := range fs.nodes {
		if n.has(leased) {
			fs.startLease(n)
		}
	}
}

func (fs *FS) scheduleExpiry() {
	if fs.leases.timer == nil {
		fs.leases.timer = time.AfterFunc(leaseTime/4, func() { fs.expireLeases(time.Now().Add(-leaseTime)) })
	}
}

func (l *leases) stopTimer() {
	if l.timer != nil {
		l.timer.Stop()
		l.timer = nil
	}
}

// expireLeases ends the leases of the nodes that have not been used since a time.
func (fs *FS) expireLeases(unusedSince time.Time) {
	fs.release(func(t *tx) {
		t.leases.stopTimer()
		for _, n := range t.nodes {
			switch {
			case !n.has(leased):
			case n.lastUse.Load() >= unusedSince.UnixNano():
				t.scheduleExpiry()
			case len(t.caches) == 0:
				t.destroy(n)
			default: // a cache releases the node, now or when its kernel is done with it
				t.edit(n).flags &^= leased
				t.changeSet.nodes = append(t.changeSet.nodes, n.id)
			}
		}
	})
}
