package ipc

import "time"

// A State says how far a session's work has come. It is the first of its values that holds.
type State string

// The states.
const (
	// StateConflicted means that a rebase, or a git in the session, has left conflicts.
	StateConflicted State = "conflicted"
	// StateEdited means that files differ from the session's HEAD.
	StateEdited State = "edited"
	// StateMerged means that the repository's HEAD has the session's commits, or their changes.
	StateMerged State = "merged"
	// StatePromoted means that the session's HEAD is what was last promoted.
	StatePromoted State = "promoted"
	// StateCommitted means that there are commits to promote.
	StateCommitted State = "committed"
	// StateClean means that there is no work.
	StateClean State = "clean"
)

// A Summary measures a session's work.
type Summary struct {
	State State `json:"state"`
	// Head is the commit that the session has checked out, and Subject is that commit's.
	Head    string `json:"head"`
	Subject Path   `json:"subject"`
	// Tree is the id of the tree that promote would commit. It changes with every edit.
	Tree string `json:"tree"`
	// Ahead counts the session's commits that the repository's HEAD lacks.
	Ahead int `json:"ahead"`
	// Behind counts the commits of the repository's HEAD that the session lacks.
	Behind int `json:"behind"`
	// ChangeCount counts the paths that promote would commit.
	ChangeCount int `json:"change_count"`
	// Added and Removed count the lines of the session's own work, committed or not.
	Added   int `json:"added"`
	Removed int `json:"removed"`
	// Processes counts Running.
	Processes int       `json:"processes"`
	Running   []Process `json:"running"`
	// LastActivity is when a file was last written or a commit made.
	LastActivity time.Time `json:"last_activity"`
	DiskBytes    int64     `json:"disk_bytes"`
}
