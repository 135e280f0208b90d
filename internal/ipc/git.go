package ipc

import "time"

// GetChanges asks what a promote of a session would do.
type GetChanges struct {
	Returns[Changes]
	VibeID string `json:"vibe_id"`
}

// Changes answers [GetChanges].
type Changes struct {
	VibeID string `json:"vibe_id"`
	Base   string `json:"base"`
	// Head is the session's HEAD, which Changes start from.
	Head string `json:"head"`
	// Commits counts those that were made in the session and are not promoted.
	Commits int `json:"commits"`
	// OwnCommits counts the promoted ones too. Changes has none of their changes.
	OwnCommits int           `json:"own_commits"`
	Changes    []Change      `json:"changes"`
	Conflicts  []Conflict    `json:"conflicts"`
	Pushes     []PendingPush `json:"pushes"`
	// Unfinished is left out if there is no such operation.
	Unfinished []UnfinishedOperation `json:"unfinished,omitempty"`
	Warnings   []string              `json:"warnings,omitempty"`
	// Sandbox is that of the [Session].
	Sandbox *Sandbox `json:"sandbox,omitempty"`
}

// An UnfinishedOperation is one that failed part of the way, and is still queued.
type UnfinishedOperation struct {
	// Kind is restore, rebase or promote.
	Kind  string `json:"kind"`
	Error string `json:"error"`
	// Remedy is the command that finishes it, or gives it up if newer work is in its way.
	Remedy string `json:"remedy"`
}

// A Change is a file that differs from the session's HEAD.
type Change struct {
	Path Path `json:"path"`
	// Status is A, D, M, or T for a change of type.
	Status string `json:"status"`
}

// A Conflict is a path that a rebase could not merge.
type Conflict struct {
	Path Path `json:"path"`
	// Kind is edit/edit, edit/delete, name, type or case.
	Kind string `json:"kind"`
	// Markers is set if the file has both versions, between conflict markers.
	Markers bool `json:"markers"`
	// OtherPath is where the second version is, if it is a file of its own.
	OtherPath Path `json:"other_path,omitempty"`
}

// A PendingPush is one that has not succeeded.
type PendingPush struct {
	Remote    string `json:"remote"`
	Commit    string `json:"commit"`
	Attempts  int    `json:"attempts"`
	LastError string `json:"last_error,omitempty"`
	// NextTry is left out once the push has been given up.
	NextTry time.Time `json:"next_try,omitzero"`
}

// Diff asks for a patch of what a promote would commit.
type Diff struct {
	Streams[DiffText]
	VibeID string `json:"vibe_id"`
	// From and To name snapshots, in place of the session's HEAD and its files.
	From string `json:"from,omitempty"`
	To   string `json:"to,omitempty"`
	// FromBase starts from the session's base instead of its HEAD.
	FromBase bool `json:"from_base,omitempty"`
	// OwnWork is FromBase, less what a git in the session took in from the repository.
	OwnWork bool `json:"own_work,omitempty"`
	// Stat asks for a summary instead.
	Stat bool `json:"stat,omitempty"`
	// Paths are pathspecs, from the top of the session.
	Paths []Path `json:"paths,omitempty"`
}

// DiffText is the next piece of a patch. It may end anywhere in a line.
type DiffText struct {
	Text Path `json:"text"`
}

// Promote commits a session's work to its ref.
type Promote struct {
	Returns[Promoted]
	VibeID  string `json:"vibe_id"`
	Message Path   `json:"message,omitempty"`
	Force   bool   `json:"force,omitempty"`
	// RecurseSubmodules first commits the edits in each submodule.
	RecurseSubmodules bool `json:"recurse_submodules,omitempty"`
	// Branches also publishes the other branches and the tags that the session has made or moved.
	Branches bool `json:"branches,omitempty"`
	// Push names a remote to publish the session's branch on, or else the ref.
	Push string `json:"push,omitempty"`
	// Env has variables for Git, such as GIT_AUTHOR_NAME, as NAME=value.
	Env []string `json:"env,omitempty"`
}

// Promoted answers [Promote].
type Promoted struct {
	VibeID string `json:"vibe_id"`
	Ref    string `json:"ref"`
	// Commit is what Ref points at. It is empty if there has never been anything
	// to promote.
	Commit string `json:"commit"`
	// Moved is false if there was nothing to promote.
	Moved bool `json:"moved"`
	// Files counts the changes in the commit that was made, if one was.
	Files int `json:"files"`
	// Branch is the session's, if that has the commit that the session has checked out.
	Branch string `json:"branch,omitempty"`
	// Published are the branches and tags that were made or moved in the repository.
	Published []PublishedRef `json:"published,omitempty"`
	// Unpublished are the full names of the branches and tags that only the session has.
	Unpublished []Path `json:"unpublished,omitempty"`
	// PublishError says why some of them were not published as asked. The promote is done all the same.
	PublishError *Error `json:"publish_error,omitempty"`
	// Pushed names the remote that now has PushedRef: the session's branch, or else Ref.
	Pushed    string `json:"pushed,omitempty"`
	PushedRef string `json:"pushed_ref,omitempty"`
	// PushError says why the push failed. The promote is done all the same.
	PushError *Error   `json:"push_error,omitempty"`
	Warnings  []string `json:"warnings,omitempty"`
	// Submodules are those whose copies in the checkout got commits.
	Submodules []PromotedSubmodule `json:"submodules,omitempty"`
}

// A PublishedRef is a branch or a tag that a promote has set.
type PublishedRef struct {
	Ref string `json:"ref"`
	// Commit is empty for a branch that was deleted, since the session has renamed it.
	Commit string `json:"commit"`
}

// PromotedSubmodule says where the ref of a [Promoted] points in the checkout's copy of a submodule.
type PromotedSubmodule struct {
	Path   Path   `json:"path"`
	Commit string `json:"commit"`
	// Files counts the changes in the commit that was made there, if one was.
	Files int `json:"files"`
}

// Rebase moves a session to another base.
type Rebase struct {
	Returns[Rebased]
	VibeID string `json:"vibe_id"`
	// Onto is a revision of the repository; HEAD if it is empty.
	Onto string `json:"onto,omitempty"`
	// GitDir is that of the worktree whose HEAD is meant; the main one if it is empty.
	GitDir Path `json:"git_dir,omitempty"`
}

// Rebased answers [Rebase].
type Rebased struct {
	VibeID  string `json:"vibe_id"`
	OldBase string `json:"old_base"`
	Base    string `json:"base"`
	// Commits counts those that were replayed, and Files those that changed.
	Commits   int        `json:"commits"`
	Files     int        `json:"files"`
	Conflicts []Conflict `json:"conflicts"`
	Warnings  []string   `json:"warnings,omitempty"`
}

// Resolve accepts a session's files as they are, for the conflicts at Paths or,
// with none, for all.
type Resolve struct {
	Returns[Resolved]
	VibeID string `json:"vibe_id"`
	Paths  []Path `json:"paths,omitempty"`
}

// Resolved answers [Resolve].
type Resolved struct {
	VibeID   string     `json:"vibe_id"`
	Resolved []Conflict `json:"resolved"`
}

// FindCollisions asks which sessions have changed the same paths.
type FindCollisions struct {
	Returns[Collisions]
	// Against is the revision that each is also tried with; HEAD if it is empty.
	Against string `json:"against,omitempty"`
}

// Collisions answers [FindCollisions].
type Collisions struct {
	// Conflicts would stop a merge. Overlaps are files that both sides changed,
	// and that merge.
	Conflicts []Collision `json:"conflicts"`
	Overlaps  []Collision `json:"overlaps"`
	Warnings  []string    `json:"warnings,omitempty"`
}

// A Collision is a path that two sides have changed.
type Collision struct {
	VibeID string `json:"vibe_id"`
	// With is another session's id, or empty for the revision.
	With string `json:"with"`
	Path Path   `json:"path"`
	// Kind is that of a [Conflict], or overlap.
	Kind string `json:"kind"`
}

// Monitor is the query that Git makes of its fsmonitor hook.
type Monitor struct {
	Returns[Monitored]
	VibeID string `json:"vibe_id"`
	Token  string `json:"token"`
}

// Monitored answers [Monitor] with the paths that may have changed since the
// token was given out, and a new one.
type Monitored struct {
	Token string `json:"token"`
	Paths []Path `json:"paths"`
}
