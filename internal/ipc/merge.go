package ipc

// Merged is what became of each session in a merge, in the order in which they were tried.
type Merged struct {
	// Into is the branch, without refs/heads/.
	Into   string          `json:"into"`
	Merged []MergedSession `json:"merged"`
	Failed []FailedMerge   `json:"failed"`
}

// A MergedSession is one whose work the branch now has.
type MergedSession struct {
	VibeID string `json:"vibe_id"`
	// Commit is where the merge left the branch.
	Commit string `json:"commit"`
	// Commits counts those that the branch gained. It is 0 if there was nothing to merge.
	Commits int `json:"commits"`
	// Closed is false if the session was to be kept, or if Warnings say why it had to be.
	Closed    bool              `json:"closed"`
	Abandoned []AbandonedCommit `json:"abandoned,omitempty"`
	Warnings  []string          `json:"warnings,omitempty"`
}

// A FailedMerge is a session that was not merged.
type FailedMerge struct {
	VibeID string `json:"vibe_id"`
	Reason string `json:"reason"`
	// Conflicts are the paths that could not be merged, if that is the reason.
	Conflicts []Conflict `json:"conflicts,omitempty"`
	Warnings  []string   `json:"warnings,omitempty"`
}
