package ipc

import "time"

// A Snapshot is a saved state of a session.
type Snapshot struct {
	Name    string    `json:"name"`
	Created time.Time `json:"created"`
	Base    string    `json:"base"`
	// ReplacedBy is set if a restore made this snapshot, and names the one that
	// took its place.
	ReplacedBy string `json:"replaced_by,omitempty"`
}

// TakeSnapshot saves a session's whole state.
type TakeSnapshot struct {
	Returns[SnapshotTaken]
	VibeID string `json:"vibe_id"`
	// Name is generated if it is empty.
	Name string `json:"name,omitempty"`
}

// SnapshotTaken answers [TakeSnapshot].
type SnapshotTaken struct {
	VibeID string `json:"vibe_id"`
	Snapshot
}

// ListSnapshots asks for a session's snapshots.
type ListSnapshots struct {
	Returns[Snapshots]
	VibeID string `json:"vibe_id"`
}

// Snapshots answers [ListSnapshots], oldest first.
type Snapshots struct {
	VibeID    string     `json:"vibe_id"`
	Snapshots []Snapshot `json:"snapshots"`
	Warnings  []string   `json:"warnings,omitempty"`
}

// DeleteSnapshot deletes a snapshot. The next gc frees its space.
type DeleteSnapshot struct {
	Returns[SnapshotDeleted]
	VibeID string `json:"vibe_id"`
	Name   string `json:"name"`
}

// SnapshotDeleted answers [DeleteSnapshot].
type SnapshotDeleted struct {
	VibeID string `json:"vibe_id"`
	Name   string `json:"name"`
}

// Restore returns a session to a snapshot.
type Restore struct {
	Returns[Restored]
	VibeID string `json:"vibe_id"`
	Name   string `json:"name"`
}

// Restored answers [Restore].
type Restored struct {
	VibeID string `json:"vibe_id"`
	Name   string `json:"name"`
	// Undo names the snapshot of the state that was replaced.
	Undo     string   `json:"undo"`
	Warnings []string `json:"warnings,omitempty"`
}

// Fork creates, exports and mounts a session with the state of another.
type Fork struct {
	Returns[Session]
	VibeID string `json:"vibe_id"`
	NewID  string `json:"new_id"`
	// Snapshot is the state to start from, or empty for the present one.
	Snapshot string `json:"snapshot,omitempty"`
	// Branch starts the new session on a branch of its own.
	Branch string `json:"branch,omitempty"`
	// ForView says that the fork is about to be used in a view. The answer then has no warning
	// of paths that the view covers.
	ForView bool `json:"for_view,omitempty"`
	// Sandbox is added to the one that the fork inherits, if any.
	Sandbox *Sandbox `json:"sandbox,omitempty"`
	MountOptions
}
