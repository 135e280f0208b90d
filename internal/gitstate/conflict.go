package gitstate

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/dustin/go-humanize/english"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/merge"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/refusal"
)

// Conflict is a path that two sides changed in ways that do not merge.
type Conflict = merge.Conflict

// conflict is a Conflict as it is stored.
type conflict struct {
	Path    rawPath    `json:"path"`
	Kind    merge.Kind `json:"kind"`
	Other   rawPath    `json:"other,omitempty"`
	Markers bool       `json:"markers,omitempty"`
	// Left is the blob that the rebase left at Path.
	Left gitodb.OID `json:"left"`
}

func (t *State) toRecord(tree gitodb.OID, conflicts []Conflict) ([]conflict, error) {
	stored := make([]conflict, len(conflicts))
	for i, c := range conflicts {
		entry, _, err := t.repo.Lookup(tree, c.Path)
		if err != nil {
			return nil, err
		}
		stored[i] = conflict{rawPath(c.Path), c.Kind, rawPath(c.Other), c.Markers, entry.OID}
	}
	slices.SortStableFunc(stored, func(a, b conflict) int { return strings.Compare(string(a.Path), string(b.Path)) })
	return stored, nil
}

func publish(stored []conflict) []Conflict {
	conflicts := make([]Conflict, len(stored))
	for i, c := range stored {
		conflicts[i] = Conflict{Path: string(c.Path), Kind: c.Kind, Other: string(c.Other), Markers: c.Markers}
	}
	return conflicts
}

// openConflicts returns those of the last rebase that the files still show.
func (t *State) openConflicts(w *work) ([]Conflict, error) {
	var open []conflict
	for _, c := range t.record.Load().Conflicts {
		if isOpen, err := t.isOpen(c, w); err != nil {
			return nil, err
		} else if isOpen {
			open = append(open, c)
		}
	}
	return publish(open), nil
}

// isOpen reports whether the user has yet to choose: by taking out the markers,
// by leaving one of two files, or else by changing or deleting the one.
func (t *State) isOpen(c conflict, w *work) (bool, error) {
	if c.Other == "" {
		now, err := w.Lookup(string(c.Path))
		if untouched := !now.OID.IsZero() && now.OID == c.Left; err != nil || untouched || !c.Markers {
			return untouched, err
		}
		text, err := stage.ReadFile(t.files, string(c.Path))
		return merge.HasMarkers(text), err
	}
	_, err := t.files.Stat(string(c.Other))
	if err == nil && c.Kind == merge.Case {
		_, err = t.files.Stat(string(c.Path))
	}
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}

func (t *State) refuseConflicts(w *work) error {
	open, err := t.openConflicts(w)
	if err != nil || len(open) == 0 {
		return err
	}
	paths := make([]string, len(open))
	for i, c := range open {
		paths[i] = c.Path
	}
	return refusal.Errorf("the last rebase left %s: %s; `vibe status %s` says how to resolve each, and `vibe resolve %[3]s` accepts the files as they are",
		english.Plural(len(open), "conflict", ""), sample(paths), t.name)
}

// Resolve accepts the files as they are for the conflicts at paths, or for all if
// none is given. It returns those conflicts.
func (t *State) Resolve(paths []string) ([]Conflict, error) {
	t.writing.Lock()
	defer t.writing.Unlock()
	var accepted, kept []conflict
	for _, c := range t.record.Load().Conflicts {
		if len(paths) == 0 || slices.ContainsFunc(paths, c.concerns) {
			accepted = append(accepted, c)
		} else {
			kept = append(kept, c)
		}
	}
	for _, path := range paths {
		if !slices.ContainsFunc(accepted, func(c conflict) bool { return c.concerns(path) }) {
			return nil, fmt.Errorf("there is no conflict at %q; `vibe status %s` lists them", path, t.name)
		}
	}
	return publish(accepted), t.updateRecord(func(r *record) { r.Conflicts = kept })
}

func (c conflict) concerns(path string) bool {
	return path == string(c.Path) || path != "" && path == string(c.Other)
}
