package ipc

// Scan takes in what other programs wrote to a session's directory.
type Scan struct {
	Returns[Scanned]
	VibeID string `json:"vibe_id"`
	// Deep hashes every file, and not only those that look changed.
	Deep bool `json:"deep,omitempty"`
}

// Scanned answers [Scan].
type Scanned struct {
	VibeID   string `json:"vibe_id"`
	Added    []Path `json:"added"`
	Modified []Path `json:"modified"`
	Removed  []Path `json:"removed"`
	Moved    []Move `json:"moved"`
	// Hashed counts the files that were read, and Skipped those that were not.
	Hashed  int `json:"hashed"`
	Skipped int `json:"skipped"`
}

// A Move is a file that kept its inode under a new name.
type Move struct {
	From Path `json:"from"`
	To   Path `json:"to"`
}

// Check verifies all stored state.
type Check struct {
	Returns[Checked]
	Deep   bool `json:"deep,omitempty"`
	Repair bool `json:"repair,omitempty"`
}

// Checked answers [Check].
type Checked struct {
	// Problems are those that remain.
	Problems []Problem `json:"problems"`
	Repaired []Problem `json:"repaired"`
	Sessions int       `json:"session_count"`
	// NeedsRestart says that a repair is completed by the daemon's next start.
	NeedsRestart bool `json:"needs_restart,omitempty"`
}

// A Problem is one fault in the stored state.
type Problem struct {
	// VibeID is empty if the fault is not in a session.
	VibeID  string `json:"vibe_id,omitempty"`
	Message Path   `json:"message"`
}

// FlushMetastore writes the rows that are still pending, for a reader of the
// metastore to find.
type FlushMetastore struct{ Returns[MetastoreFlushed] }

// MetastoreFlushed answers [FlushMetastore].
type MetastoreFlushed struct{}

// Collect frees what no session needs.
type Collect struct {
	Returns[Collected]
	DryRun bool `json:"dry_run,omitempty"`
}

// Collected answers [Collect].
type Collected struct {
	DryRun     bool  `json:"dry_run"`
	FreedBytes int64 `json:"freed_bytes"`
	// FreedObjects counts those of the content-addressed store.
	FreedObjects int `json:"freed_objects"`
	// StoredBytes counts each object that the store keeps once, and LogicalBytes
	// once for each reference to it. Ratio is the second over the first.
	StoredBytes  int64   `json:"stored_bytes"`
	LogicalBytes int64   `json:"logical_bytes"`
	Ratio        float64 `json:"ratio"`
	// AsideBytes is damaged state that was set aside, and is never collected.
	AsideBytes int64    `json:"aside_bytes"`
	Warnings   []string `json:"warnings,omitempty"`
}

// Purge closes every session and stops the daemon, so that the command can
// delete the state.
type Purge struct {
	Returns[Purged]
	Force bool `json:"force,omitempty"`
	// Refs deletes refs/vibes/* too.
	Refs bool `json:"refs,omitempty"`
}

// Purged answers [Purge].
type Purged struct {
	// WorkTree is the checkout that has the .vibe link, if there is one.
	WorkTree    Path              `json:"work_tree,omitempty"`
	Closed      []string          `json:"closed"`
	KeptRefs    []string          `json:"kept_refs"`
	DeletedRefs []string          `json:"deleted_refs"`
	Abandoned   []AbandonedCommit `json:"abandoned,omitempty"`
	Warnings    []string          `json:"warnings,omitempty"`
}
