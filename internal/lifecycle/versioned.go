package lifecycle

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"vibefs/internal/durable"
	"vibefs/internal/session"
)

// ErrNewer marks data that a newer VibeFS wrote. It is never changed, repaired
// or set aside.
var ErrNewer = errors.New("written by a newer VibeFS")

func isNewer(err error) bool { return errors.Is(err, ErrNewer) || errors.Is(err, session.ErrNewer) }

// errMalformed marks a file that could be read, and makes no sense.
var errMalformed = errors.New("malformed")

// readVersioned decodes a JSON file that has a "version" field. It looks at
// that field first, since a later version may give the others any shape.
func readVersioned(path string, known int, into any) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var header struct {
		Version int `json:"version"`
	}
	if err := json.Unmarshal(data, &header); err != nil || header.Version < 1 {
		return fmt.Errorf("%s is %w", path, errMalformed)
	}
	if header.Version > known {
		return fmt.Errorf("%s was %w (format %d; this one reads up to %d) and was left untouched; upgrade vibe",
			path, ErrNewer, header.Version, known)
	}
	if err := json.Unmarshal(data, into); err != nil {
		return fmt.Errorf("%s is %w: %w", path, errMalformed, err)
	}
	return nil
}

func draftJSON(path string, value any) (*durable.TempFile, error) {
	data, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return nil, err
	}
	return durable.WriteTemp(path, append(data, '\n'), 0o600)
}

func writeJSON(path string, value any) error {
	draft, err := draftJSON(path, value)
	if err != nil {
		return err
	}
	return draft.Commit(path)
}
