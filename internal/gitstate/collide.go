package gitstate

import (
	"context"
	"fmt"
	"slices"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/merge"
	"vibefs/internal/gitstate/stage"
)

// Collision is a path that a session and another, or the repository's HEAD, have
// both changed.
type Collision struct {
	// With is the other session, or empty for HEAD.
	Session, With string
	Conflict
}

// Real reports whether merging the two would conflict at the path.
func (c Collision) Real() bool { return c.Kind != merge.Overlap }

// proposal is all the work of a session, as a commit.
type proposal struct {
	merge.Side
	name    string
	base    gitodb.OID
	changes []stage.Change
	paths   merge.PathSet
}

func (s *State) propose(ctx context.Context) (*proposal, error) {
	w, err := s.stageAll(ctx, gitodb.Store)
	if err != nil {
		return nil, err
	}
	p := &proposal{Side: merge.Side{Repo: s.repo}, name: s.name, base: s.Base()}
	baseTree, err := s.treeOf(p.base)
	if err != nil {
		return nil, err
	}
	if p.changes, err = stage.Compare(s.repo, baseTree, w.Root); err != nil || len(p.changes) == 0 {
		return nil, err
	}
	p.paths = merge.ChangedPaths(p.changes)
	p.Commit, err = merge.TempCommit(s.repo, w.Root, w.head)
	return p, err
}

// Collisions tells what would happen if each session's work were merged with each
// other's, and with head unless that is zero. It changes no session. Those that
// cannot be read are left out, with a warning.
func Collisions(ctx context.Context, states []*State, head gitodb.OID) (collisions []Collision, warnings []string, err error) {
	var proposals []*proposal
	var objects []string
	for _, s := range states {
		if p, err := s.propose(ctx); err != nil {
			warnings = append(warnings, fmt.Sprintf("session %s is left out: %v", s.name, err))
		} else if p != nil {
			proposals, objects = append(proposals, p), append(objects, ObjectsDir(string(s.dir)))
		}
	}
	if len(proposals) == 0 {
		return nil, warnings, nil
	}
	host := states[0]
	main, err := host.mainRepo(ctx)
	if err != nil {
		return nil, nil, err
	}
	main.Objects = objects
	scratch, err := merge.NewScratchRepo(host.scratch(), host.repo, main, host.Base())
	if err != nil {
		return nil, nil, err
	}
	defer scratch.Close()
	scratch.Isolate()
	for i, p := range proposals {
		found, err := p.collisions(ctx, scratch, head, proposals[i+1:])
		if err != nil {
			return nil, nil, fmt.Errorf("try merging session %s: %w", p.name, err)
		}
		collisions = append(collisions, found...)
	}
	return collisions, warnings, nil
}

func (p *proposal) collisions(ctx context.Context, scratch *merge.ScratchRepo, head gitodb.OID, others []*proposal) ([]Collision, error) {
	var collisions []Collision
	add := func(with string, conflicts []Conflict) {
		for _, conflict := range conflicts {
			collisions = append(collisions, Collision{p.name, with, conflict})
		}
	}
	if !head.IsZero() && head != p.base {
		conflicts, err := scratch.Predict(ctx, p.Side, merge.Side{Repo: p.Repo, Commit: head})
		if err != nil {
			return nil, err
		}
		add("", conflicts)
	}
	for _, other := range others {
		if !p.paths.OverlapsAny(other.changes) {
			continue
		}
		conflicts, err := scratch.Predict(ctx, p.Side, other.Side)
		if err != nil {
			return nil, err
		}
		// What lies between two bases is the work of neither session.
		add(other.name, slices.DeleteFunc(conflicts, func(c Conflict) bool {
			return p.base != other.base && (!p.paths.Overlaps(c.Path) || !other.paths.Overlaps(c.Path))
		}))
	}
	return collisions, nil
}
