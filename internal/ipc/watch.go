package ipc

// Watch streams a session's changes from now on, until the session is closed.
type Watch struct {
	Streams[WatchEvent]
	VibeID string `json:"vibe_id"`
}

// An EventKind says what a [WatchEvent] reports. Only created, modified and removed have a path.
type EventKind string

// The kinds of event.
const (
	// EventReady comes first: every later change will be reported.
	EventReady EventKind = "ready"
	// EventRescan means that changes were missed, so anything may have changed.
	EventRescan   EventKind = "rescan"
	EventCreated  EventKind = "created"
	EventModified EventKind = "modified"
	EventRemoved  EventKind = "removed"
)

// A WatchEvent is one message of the answer to [Watch].
type WatchEvent struct {
	Kind  EventKind `json:"kind"`
	Path  Path      `json:"path,omitempty"`
	IsDir bool      `json:"is_dir,omitempty"`
}

// GetChangedPaths asks what has changed in a session since an earlier answer.
type GetChangedPaths struct {
	Returns[ChangedPaths]
	VibeID string `json:"vibe_id"`
	// Since is the cursor of the earlier answer, or empty to get the first.
	Since string `json:"since,omitempty"`
}

// ChangedPaths answers [GetChangedPaths].
type ChangedPaths struct {
	Cursor string `json:"cursor"`
	Paths  []Path `json:"paths"`
	// Rescan means that Paths lacks some, and anything may have changed.
	Rescan bool `json:"rescan"`
}
