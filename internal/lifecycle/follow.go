package lifecycle

import (
	"context"
	"slices"
	"time"

	"vibefs/internal/gitstate/gitdir"
)

// followPause is the time between two looks at the repository's refs.
const followPause = 500 * time.Millisecond

// FollowRefs gives the repository's refs to the sessions on a branch that are in use, from now
// until Close. occupied returns the ids of those that have a process in them, and is called only when
// a ref has changed. A session on an overlay is always in use, since nothing tells when a git
// starts there. Any other gets the refs when a program next looks at its .git.
//
// Each look costs a few stats, however many sessions there are, and none if none is on a branch.
func (m *Manager) FollowRefs(occupied func() []string) {
	m.background.Go(func() { m.followRefs(m.backgroundCtx, occupied) })
}

func (m *Manager) followRefs(ctx context.Context, occupied func() []string) {
	var last *gitdir.SharedRefs
	var inUse []string
	for failing := false; ; {
		entries := m.table.onBranches()
		var pause <-chan time.Time
		if len(entries) > 0 {
			refs, err := m.refCache.Current(ctx)
			if err != nil && !failing && ctx.Err() == nil {
				m.log.Warn("cannot read the repository's refs", "error", err)
			}
			if failing = err != nil; !failing {
				if refs != last {
					last, inUse = refs, occupied()
				}
				m.followIn(ctx, entries, refs, inUse)
			}
			pause = time.After(followPause)
		}
		select {
		case <-ctx.Done():
			return
		case <-pause:
		case <-m.firstOnBranch(len(entries)):
		}
	}
}

// onBranches returns the entries of the sessions that have a branch, in no order.
func (t *table) onBranches() (entries []*entry) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	for _, e := range t.entries {
		if e.listed && e.record.Branch.Name != "" {
			entries = append(entries, e)
		}
	}
	return entries
}

// firstOnBranch signals a new session on a branch, while there was none.
func (m *Manager) firstOnBranch(count int) <-chan struct{} {
	if count > 0 {
		return nil
	}
	return m.branchSpawned
}

func (m *Manager) followIn(ctx context.Context, entries []*entry, refs *gitdir.SharedRefs, occupied []string) {
	for _, e := range entries {
		inUse := slices.Contains(occupied, e.id)
		if inUse {
			_, _ = m.open(ctx, e.id) // Its users hear of a failure.
		}
		if !e.opening.TryLock() { // One that is slow to open or close must not hold up the others.
			continue
		}
		if s := e.session; s != nil && (inUse || s.Files.Layered()) {
			s.Git.FollowRefsSoon(refs)
		}
		e.opening.Unlock()
	}
}

// wakeFollower is called once a new session on a branch is listed.
func (m *Manager) wakeFollower() {
	select {
	case m.branchSpawned <- struct{}{}:
	default:
	}
}
