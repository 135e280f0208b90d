package ipc

// A LooseFile is a file of a session whose content is referenced in place.
type LooseFile struct {
	VibeID string `json:"vibe_id"`
	Path   Path   `json:"path"`
	// File is where the original is or last was. It is empty, and so is
	// SHA256, if the store had the content and no reference was needed.
	File   Path   `json:"file,omitempty"`
	SHA256 string `json:"sha256,omitempty"`
	Size   int64  `json:"size"`
	// State is "valid", "stored" (the store's copy is served) or "missing".
	State    string   `json:"state"`
	Warnings []string `json:"warnings,omitempty"`
}

// AddLoose makes File, which is absolute, appear at Path in a session.
type AddLoose struct {
	Returns[LooseFile]
	VibeID string `json:"vibe_id"`
	File   Path   `json:"file"`
	Path   Path   `json:"path"`
}

// RelocateLoose says that the original of the loose file at Path is now File.
type RelocateLoose struct {
	Returns[LooseFile]
	VibeID string `json:"vibe_id"`
	Path   Path   `json:"path"`
	File   Path   `json:"file"`
}

// CheckLoose asks for the state of loose files.
type CheckLoose struct {
	Returns[LooseFiles]
	// VibeID is empty for those of every session.
	VibeID string `json:"vibe_id,omitempty"`
}

// LooseFiles answers [CheckLoose].
type LooseFiles struct {
	Valid    int         `json:"valid"`
	Stored   int         `json:"stored"`
	Missing  int         `json:"missing"`
	Files    []LooseFile `json:"files"`
	Warnings []string    `json:"warnings,omitempty"`
}
