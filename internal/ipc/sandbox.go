package ipc

// A Sandbox holds the choices of a session in which commands run confined.
type Sandbox struct {
	// Allow has absolute paths outside the session that commands may write.
	Allow []Path `json:"allow,omitempty"`
	// ReadOnly has paths that commands may not change. They are relative to the top of
	// the session, and need not exist.
	ReadOnly  []Path `json:"read_only,omitempty"`
	NoNetwork bool   `json:"no_network,omitempty"`
}

// Confine makes a session sandboxed, for the rest of its life. The choices are added to any that it
// has, so one that is left out stays as it was.
type Confine struct {
	Returns[Session]
	VibeID  string  `json:"vibe_id"`
	Sandbox Sandbox `json:"sandbox"`
}

// SandboxMount is where a sandbox shows the directory that has its own socket.
const SandboxMount = "/run/vibe"
