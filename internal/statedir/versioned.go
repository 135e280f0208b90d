package statedir

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"vibefs/internal/durable"
)

// ErrNewer marks data that a newer VibeFS wrote. It is never changed, repaired
// or quarantined.
var ErrNewer = errors.New("written by a newer VibeFS")

// ErrMalformed marks a file that could be read, and makes no sense.
var ErrMalformed = errors.New("malformed")

// ReadVersioned decodes a JSON file that has a "version" field. It looks at
// that field first, since a later version may give the others any shape.
func ReadVersioned(path string, known int, into any) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var header struct {
		Version int `json:"version"`
	}
	if err := json.Unmarshal(data, &header); err != nil || header.Version < 1 {
		return fmt.Errorf("%s is %w", path, ErrMalformed)
	}
	if header.Version > known {
		return fmt.Errorf("%s was %w (format %d; this one reads up to %d) and was left untouched; upgrade vibe",
			path, ErrNewer, header.Version, known)
	}
	if err := json.Unmarshal(data, into); err != nil {
		return fmt.Errorf("%s is %w: %w", path, ErrMalformed, err)
	}
	return nil
}

// WriteTempJSON is the first half of [WriteJSON], and [durable.TempFile.Commit] the second.
func WriteTempJSON(path string, value any) (*durable.TempFile, error) {
	data, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return nil, err
	}
	return durable.WriteTemp(path, append(data, '\n'), 0o600)
}

// WriteJSON replaces the file at path, atomically and durably.
func WriteJSON(path string, value any) error {
	temp, err := WriteTempJSON(path, value)
	if err != nil {
		return err
	}
	return temp.Commit(path)
}
