package ipc

// PutInPlace makes a session one that commands find at the path of a checkout, for the rest of its life.
type PutInPlace struct {
	Returns[Session]
	VibeID string `json:"vibe_id"`
	// WorkTree is the top of that checkout. The default is the one that the session was spawned in.
	WorkTree Path `json:"work_tree,omitempty"`
}

// PrepareCovers readies the paths at which a view is to show a session, beside its mount point.
type PrepareCovers struct {
	Returns[Session]
	VibeID string `json:"vibe_id"`
}
