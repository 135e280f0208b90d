package ipc

// GetSandboxSettings asks for what a client needs in order to start a command in a sandbox.
type GetSandboxSettings struct {
	Returns[SandboxSettings]
	// Start says that a command is about to start, so the reply is to name the object directories.
	Start bool `json:"start,omitempty"`
}

// SandboxSettings answers [GetSandboxSettings].
type SandboxSettings struct {
	// Config is the main checkout's.
	Config SandboxConfig `json:"config"`
	// MayDifferByWorktree says that a linked worktree may have another.
	MayDifferByWorktree bool `json:"may_differ_by_worktree,omitempty"`
	// WorkTree is the main checkout, if there is one.
	WorkTree Path `json:"work_tree,omitempty"`
	// Local is the repository's directory under $XDG_STATE_HOME.
	Local Path `json:"local"`
	// ObjectDirs are those that the Git of every session reads.
	ObjectDirs []Path `json:"object_dirs,omitempty"`
}

// SandboxConfig has vibe.sandbox and the keys below it.
type SandboxConfig struct {
	On        bool     `json:"on,omitempty"`
	Allow     []string `json:"allow,omitempty"`
	Hide      []string `json:"hide,omitempty"`
	ReadOnly  []string `json:"read_only,omitempty"`
	NoNesting bool     `json:"no_nesting,omitempty"`
}
