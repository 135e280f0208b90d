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

// FindBranch looks up one of the repository's branches.
type FindBranch struct {
	Returns[FoundBranch]
	Name string `json:"name"`
}

// FoundBranch answers [FindBranch].
type FoundBranch struct {
	Commit string `json:"commit"`
	// Checkout is the top of the worktree that has it checked out, or is rebasing or bisecting it, if any.
	Checkout Path `json:"checkout,omitempty"`
}

// BeginMerge commits a session's edits, replays its commits on a branch, and checks the result
// out in the session. It moves no ref of the repository. [EndMerge] or [AbortMerge] follows.
type BeginMerge struct {
	Returns[MergeBegun]
	VibeID  string `json:"vibe_id"`
	Into    string `json:"into"`
	Squash  bool   `json:"squash,omitempty"`
	Message Path   `json:"message,omitempty"`
	// Env is as in [Promote].
	Env []string `json:"env,omitempty"`
}

// MergeBegun answers [BeginMerge].
type MergeBegun struct {
	// Onto is the branch's commit. It can be fast-forwarded to Commit, and so gains Commits.
	Onto    string `json:"onto"`
	Commit  string `json:"commit"`
	Commits int    `json:"commits"`
	// If there are Conflicts, the merge has not begun and the session is unchanged.
	Conflicts []Conflict `json:"conflicts,omitempty"`
	Warnings  []string   `json:"warnings,omitempty"`
}

// ConfirmMerge fails unless the session's HEAD, index and tracked files still are the Commit of
// [MergeBegun]. It readies the checkout's submodules for that commit.
type ConfirmMerge struct {
	Returns[MergeConfirmed]
	VibeID string `json:"vibe_id"`
	Commit string `json:"commit"`
}

// MergeConfirmed answers [ConfirmMerge].
type MergeConfirmed struct {
	Warnings []string `json:"warnings,omitempty"`
}

// EndMerge says that the branch has the session's commit. The session is promoted at that commit.
type EndMerge struct {
	Returns[MergeEnded]
	VibeID string `json:"vibe_id"`
}

// MergeEnded answers [EndMerge].
type MergeEnded struct {
	// Edited are the paths that were written during the merge. If there are any, nothing was promoted.
	Edited   []Path   `json:"edited,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
}

// AbortMerge puts a session back as it was before [BeginMerge]. What was written in it since goes to a snapshot.
type AbortMerge struct {
	Returns[MergeAborted]
	VibeID string `json:"vibe_id"`
}

// MergeAborted answers [AbortMerge].
type MergeAborted struct {
	VibeID string `json:"vibe_id"`
	// Aborted is false if no merge had begun.
	Aborted  bool     `json:"aborted"`
	Warnings []string `json:"warnings,omitempty"`
}

// FindMerged asks which sessions have made commits, and have no work that a revision lacks.
type FindMerged struct {
	Returns[FoundMerged]
	// Into is HEAD if it is empty.
	Into string `json:"into,omitempty"`
}

// FoundMerged answers [FindMerged].
type FoundMerged struct {
	VibeIDs  []string `json:"vibe_ids"`
	Warnings []string `json:"warnings,omitempty"`
}
