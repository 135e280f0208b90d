package gitstate

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"vibefs/internal/advice"
	"vibefs/internal/english"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/merge"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/refusal"
)

// Conflict is a path that two sides changed in ways that do not merge.
type Conflict = merge.Conflict

// storedConflict is a Conflict as it is stored.
type storedConflict struct {
	Path    rawPath    `json:"path"`
	Kind    merge.Kind `json:"kind"`
	Other   rawPath    `json:"other,omitempty"`
	Markers bool       `json:"markers,omitempty"`
	// Left is the blob that the rebase left at Path.
	Left gitodb.OID `json:"left"`
}

func (s *State) toStored(tree gitodb.OID, conflicts []Conflict) ([]storedConflict, error) {
	stored := make([]storedConflict, len(conflicts))
	for i, c := range conflicts {
		entry, _, err := s.repo.Lookup(tree, c.Path)
		if err != nil {
			return nil, err
		}
		stored[i] = storedConflict{rawPath(c.Path), c.Kind, rawPath(c.Other), c.Markers, entry.OID}
	}
	slices.SortStableFunc(stored, func(a, b storedConflict) int { return strings.Compare(string(a.Path), string(b.Path)) })
	return stored, nil
}

func fromStored(stored []storedConflict) []Conflict {
	conflicts := make([]Conflict, len(stored))
	for i, c := range stored {
		conflicts[i] = Conflict{Path: string(c.Path), Kind: c.Kind, Other: string(c.Other), Markers: c.Markers}
	}
	return conflicts
}

// openConflicts returns those of the last rebase that the files still show.
func (s *State) openConflicts(w *workingTree) ([]Conflict, error) {
	var open []storedConflict
	for _, c := range s.record.Load().Conflicts {
		if isOpen, err := s.isOpen(c, w); err != nil {
			return nil, err
		} else if isOpen {
			open = append(open, c)
		}
	}
	return fromStored(open), nil
}

// isOpen reports whether the user has yet to choose: by taking out the markers,
// by leaving one of two files, or else by changing or deleting the one.
func (s *State) isOpen(c storedConflict, w *workingTree) (bool, error) {
	if c.Other == "" {
		now, err := w.Lookup(string(c.Path))
		if untouched := !now.OID.IsZero() && now.OID == c.Left; err != nil || untouched || !c.Markers {
			return untouched, err
		}
		text, err := stage.ReadFile(s.files, string(c.Path))
		return merge.HasMarkers(text), err
	}
	_, err := s.files.Stat(string(c.Other))
	if err == nil && c.Kind == merge.Case {
		_, err = s.files.Stat(string(c.Path))
	}
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}

func (s *State) refuseConflicts(w *workingTree) error {
	open, err := s.openConflicts(w)
	if err != nil || len(open) == 0 {
		return err
	}
	paths := make([]string, len(open))
	for i, c := range open {
		paths[i] = c.Path
	}
	return refusal.Errorf("the last rebase left %s: %s; `%s` says how to resolve each, and `%s` accepts the files as they are",
		english.Count(len(open), "conflict"), english.QuotedList(paths), advice.Command("status", s.name), advice.Command("resolve", s.name))
}

// Resolve accepts the files as they are for the conflicts at paths, or for all if
// none is given. It returns those conflicts.
func (s *State) Resolve(paths []string) ([]Conflict, error) {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	var accepted, kept []storedConflict
	for _, c := range s.record.Load().Conflicts {
		if len(paths) == 0 || slices.ContainsFunc(paths, c.concerns) {
			accepted = append(accepted, c)
		} else {
			kept = append(kept, c)
		}
	}
	for _, path := range paths {
		if !slices.ContainsFunc(accepted, func(c storedConflict) bool { return c.concerns(path) }) {
			return nil, fmt.Errorf("there is no conflict at %q; `%s` lists them", path, advice.Command("status", s.name))
		}
	}
	return fromStored(accepted), s.updateRecord(func(r *record) { r.Conflicts = kept })
}

func (c storedConflict) concerns(path string) bool {
	return path == string(c.Path) || path != "" && path == string(c.Other)
}
