// Package snapshot describes the saved states of a session.
//
// A [State] is three objects of the store: the list of the session's files, its
// Git directory and its build directories. A [Snapshot] is a small file that gives
// a State a name, and so keeps all that it refers to from being collected. Taking
// and restoring one are operations of package lifecycle.
package snapshot

import (
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/lifecycle/relocate"
	"vibefs/internal/store"
)

// A Snapshot is a name for a saved state of a session.
type Snapshot struct {
	Name    string    `json:"-"` // that of its file
	Created time.Time `json:"created"`
	// ReplacedBy is set if a restore saved this state, and names the snapshot
	// that took its place.
	ReplacedBy string `json:"replaced_by,omitempty"`
	State
}

// A State is all of a session, as objects of the store.
type State struct {
	Base      gitodb.OID `json:"base"`
	Files     store.Hash `json:"files"`
	Git       store.Hash `json:"git"`
	Artifacts store.Hash `json:"artifacts,omitzero"`
	// Place is where the session was, and so what the paths in its state name.
	Place relocate.Place `json:"place,omitzero"`
}
