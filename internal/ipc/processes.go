package ipc

// GetProcesses asks which programs are at work in a session.
type GetProcesses struct {
	Returns[Processes]
	VibeID string `json:"vibe_id"`
}

// Processes answers [GetProcesses]. It leaves out the process that asked, and VibeFS's own.
type Processes struct {
	Running []Process `json:"running"`
}

// A Process has its working directory or its program in a session, or one of its files open.
type Process struct {
	PID  int  `json:"pid"`
	Name Path `json:"name"`
	// Caller marks an ancestor of the process that asked, such as its shell.
	Caller bool `json:"caller,omitempty"`
}
