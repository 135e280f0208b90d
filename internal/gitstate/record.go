package gitstate

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"vibefs/internal/durable"
	"vibefs/internal/gitodb"
	"vibefs/internal/session"
)

const recordVersion = 1

// record is what VibeFS knows of a session's Git state, and Git does not. A
// record that is in use is never changed, only replaced.
type record struct {
	Version int        `json:"version"`
	Base    gitodb.OID `json:"base"`
	// Own are the commits that this session may replace in its ref, here or on a
	// remote: the one that it was spawned from, and those that it promoted.
	Own       []gitodb.OID     `json:"own"`
	Conflicts []storedConflict `json:"conflicts,omitempty"`
	// Published has the branches and tags of the repository that the session has set, by full name.
	Published map[string]published `json:"published,omitempty"`
	// Excluded are paths that are ignored in this session alone.
	Excluded []rawPath `json:"excluded,omitempty"`
}

// latest returns the commit that was last promoted, or else the first base.
func (r *record) latest() gitodb.OID { return r.Own[len(r.Own)-1] }

func (r *record) owns(commit gitodb.OID) bool { return slices.Contains(r.Own, commit) }

// rawPath is a path that survives a round trip through JSON, even if it is not UTF-8.
type rawPath string

// MarshalText implements [encoding.TextMarshaler].
func (p rawPath) MarshalText() ([]byte, error) {
	quoted := strconv.Quote(string(p))
	return []byte(quoted[1 : len(quoted)-1]), nil
}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (p *rawPath) UnmarshalText(text []byte) error {
	path, err := strconv.Unquote(`"` + string(text) + `"`)
	*p = rawPath(path)
	return err
}

func (s *State) recordFile() string { return filepath.Join(s.meta, "git.json") }

func firstRecord(base gitodb.OID) *record {
	return &record{Version: recordVersion, Base: base, Own: []gitodb.OID{base}}
}

// createRecord does not wait for the disk: a spawn's first record says nothing but
// the base, which the caller keeps too, and a fork's is synced with its other files.
func (s *State) createRecord(r *record) error {
	data, err := json.Marshal(r)
	if err != nil {
		return err
	}
	s.record.Store(r)
	return os.WriteFile(s.recordFile(), data, 0o600)
}

func (s *State) loadRecord() error {
	data, err := os.ReadFile(s.recordFile())
	if err != nil {
		return err
	}
	var r record
	err = json.Unmarshal(data, &r)
	switch {
	case r.Version > recordVersion:
		return fmt.Errorf("%s was %w; upgrade to use this session", s.recordFile(), session.ErrNewer)
	case err != nil || r.Base.IsZero() || len(r.Own) == 0:
		return fmt.Errorf("%s is damaged: %w", s.recordFile(), fs.ErrNotExist)
	}
	s.record.Store(&r)
	return nil
}

// updateRecord stores a changed copy of the record. change must not write into
// the slices and maps that it finds. The caller holds s.writeMu.
func (s *State) updateRecord(change func(*record)) error {
	r := *s.record.Load()
	change(&r)
	data, err := json.Marshal(&r)
	if err != nil {
		return err
	}
	if err := durable.WriteFile(s.recordFile(), data, 0o600); err != nil {
		return err
	}
	s.record.Store(&r)
	return nil
}
