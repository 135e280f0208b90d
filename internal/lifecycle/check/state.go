// Package check verifies, repairs and collects the stored state of a repository,
// while its sessions go on working.
//
// [Run] looks for faults and, if asked, repairs them. A [Scrubber] runs it deeply
// from time to time. [Collect] frees what nothing needs. All three rest on one walk
// over what the sessions and their snapshots refer to in the store.
//
// A session may be made or closed at any moment of that walk, so a failure to read
// one counts only if it still exists afterwards.
package check

import (
	"context"
	"slices"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate"
	"vibefs/internal/layout"
	"vibefs/internal/lifecycle/queue"
	"vibefs/internal/metastore"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

// State is the stored state of a repository, open.
type State struct {
	Layout    layout.Layout
	Repo      *gitodb.Repo
	Store     *store.Store
	Metastore *metastore.DB
	Queue     *queue.Queue
	Sessions  Sessions
}

// Sessions is the set of sessions, which changes while it is used.
type Sessions interface {
	// IDs lists, in order, the sessions that exist.
	IDs() []string
	Exists(id string) bool
	// Open returns an error that wraps the cause if the session is damaged.
	Open(ctx context.Context, id string) (Session, error)
	// Config is for opening the session's snapshots, even if it is itself damaged.
	Config(id string) session.Config
	// Lock keeps operations off an id, which need not name a session.
	Lock(id string) (unlock func())
}

// A Session is a session that is open.
type Session struct {
	ID    string
	Files *session.FS
	Git   Git
	// Repo also sees the session's own objects.
	Repo *gitodb.Repo
}

// Git is a session's Git state.
type Git interface {
	Base() gitodb.OID
	// Faults returns those of its faults that can be repaired.
	Faults(ctx context.Context) []gitstate.Fault
	// Check returns the others.
	Check(ctx context.Context) []string
}

// usedIDs returns, in order, each id that has a session or an unfinished operation.
func (st State) usedIDs() []string {
	ids := st.Sessions.IDs()
	for _, e := range st.Queue.Operations() {
		ids = append(ids, e.Session)
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// isUnused reports whether id has neither a session nor an unfinished operation.
func (st State) isUnused(id string) bool {
	return !st.Sessions.Exists(id) && len(st.Queue.OperationsOf(id)) == 0
}
