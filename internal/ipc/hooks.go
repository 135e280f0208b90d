package ipc

// LocateHook asks where a checkout would have its hook for a Git event. The daemon has the
// settings at hand, which spares a client that finds no hook from starting Git. It runs nothing.
type LocateHook struct {
	Returns[HookLocation]
	Event string `json:"event"`
	// GitDir and WorkTree are the checkout's. The default is the main one.
	GitDir   Path `json:"git_dir,omitempty"`
	WorkTree Path `json:"work_tree,omitempty"`
}

// HookLocation answers [LocateHook].
type HookLocation struct {
	// GitDir and WorkTree are the request's, or the defaults.
	GitDir   Path `json:"git_dir"`
	WorkTree Path `json:"work_tree,omitempty"`
	// File need not exist.
	File Path `json:"file"`
	// AskGit says that there may be a hook even if it does not.
	AskGit bool `json:"ask_git,omitempty"`
}

// GetHooks asks for the shell commands that the main checkout's settings name. The daemon runs none.
type GetHooks struct{ Returns[Hooks] }

// Hooks answers [GetHooks] with vibe.setup, vibe.teardown and vibe.check.
type Hooks struct {
	Setup    Path `json:"setup,omitempty"`
	Teardown Path `json:"teardown,omitempty"`
	Check    Path `json:"check,omitempty"`
	// MayDifferByWorktree says that a linked worktree may have others.
	MayDifferByWorktree bool     `json:"may_differ_by_worktree,omitempty"`
	Warnings            []string `json:"warnings,omitempty"`
}

// CheckClose fails as [Close] would for a session's unpromoted work, and changes nothing.
type CheckClose struct {
	Returns[CloseChecked]
	VibeID string `json:"vibe_id"`
}

// CloseChecked answers [CheckClose].
type CloseChecked struct{}
