package gitstate

import (
	"time"

	"vibefs/internal/english"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/refusal"
)

// A Precondition is what a plan knew of the session's Git, beside HEAD. The plan is void
// once Git has done more, since finishing it would replace the index and move HEAD.
type Precondition struct {
	// Activity is nil in the plans of older releases.
	Activity *gitdir.Activity `json:"activity,omitempty"`
	// Replaced are the entries of the index that neither the old HEAD nor the new index has.
	Replaced []stagedEntry `json:"replaced,omitempty"`
	// Queued stands in for Activity. Whoever reads a stored plan sets it.
	Queued time.Time `json:"-"`
}

// stagedEntry is what the index has at a path. It has no mode for a deletion.
type stagedEntry struct {
	Path rawPath     `json:"path"`
	Mode gitodb.Mode `json:"mode,omitzero"`
	OID  gitodb.OID  `json:"oid,omitzero"`
}

func stagedEntryOf(change stage.Change) stagedEntry {
	return stagedEntry{rawPath(change.Path), change.To.Mode, change.To.OID}
}

// newPrecondition must be called before the plan reads anything else.
func (s *State) newPrecondition() (Precondition, error) {
	activity, err := s.dir.Activity()
	return Precondition{Activity: &activity}, err
}

func (p *Precondition) setReplaced(changes []stage.Change) {
	for _, change := range changes {
		p.Replaced = append(p.Replaced, stagedEntryOf(change))
	}
}

// stagedOnly returns the staged changes to the tree head that the tree other lacks.
func (s *State) stagedOnly(staged *stage.Staged, head, other gitodb.OID) (only []stage.Change, err error) {
	changes, err := staged.Changes(s.repo, head)
	if err != nil || len(changes) == 0 {
		return nil, err
	}
	lacking, err := staged.Changes(s.repo, other)
	lacks := make(map[string]bool, len(lacking))
	for _, change := range lacking {
		lacks[change.Path] = true
	}
	for _, change := range changes {
		if lacks[change.Path] {
			only = append(only, change)
		}
	}
	return only, err
}

var errGitRan = refusal.Errorf("a git command moved the session's HEAD or used its stash meanwhile; nothing was lost, so run this again")

// checkPrecondition refuses to give the index a tree if that would undo what Git has
// done since the plan was made. The caller has locked HEAD, and found it at head.
func (s *State) checkPrecondition(p *Precondition, head, tree gitodb.OID) error {
	activity, err := s.dir.Activity()
	switch command := s.dir.InProgress(); {
	case err != nil:
		return err
	case command != "":
		return refusal.Errorf("a git %s began in the session meanwhile; nothing was lost, so run this again when that has ended", command)
	case p.Activity != nil && activity != *p.Activity, p.Activity == nil && s.dir.ActiveSince(p.Queued):
		return errGitRan
	}
	headTree, err := s.treeOf(head)
	if err != nil {
		return err
	}
	staged, err := s.readStaged(head)
	if err != nil {
		return err
	}
	replaced, err := s.stagedOnly(staged, headTree, tree)
	if err != nil {
		return err
	}
	known := map[stagedEntry]bool{}
	for _, e := range p.Replaced {
		known[e] = true
	}
	var newer []string
	for _, change := range replaced {
		if !known[stagedEntryOf(change)] {
			newer = append(newer, change.Path)
		}
	}
	if len(newer) > 0 {
		return refusal.Errorf("a git command staged %s meanwhile; nothing was lost, so run this again", english.QuotedList(newer))
	}
	return nil
}
