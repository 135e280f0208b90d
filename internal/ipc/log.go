package ipc

import "time"

// GetLog asks for the commits that were made in a session since its base.
type GetLog struct {
	Returns[Log]
	VibeID string `json:"vibe_id"`
	// Limit, unless it is 0, is how many of the newest to give.
	Limit int `json:"limit,omitempty"`
}

// Log answers [GetLog].
type Log struct {
	VibeID string `json:"vibe_id"`
	Base   string `json:"base"`
	Head   string `json:"head"`
	// Commits come newest first.
	Commits []LoggedCommit `json:"commits"`
	// Total counts those that the limit left out too.
	Total int `json:"total"`
}

// A LoggedCommit is one entry of a [Log].
type LoggedCommit struct {
	Commit string    `json:"commit"`
	Author Path      `json:"author"`
	Email  Path      `json:"email"`
	Date   time.Time `json:"date"`
	// Subject is the first paragraph of the message, on one line, and Body is the rest.
	Subject Path `json:"subject"`
	Body    Path `json:"body,omitempty"`
	// Promoted says that the session's last promote took it in.
	Promoted bool `json:"promoted"`
}
