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
	name      string
	base      gitodb.OID
	changes   []stage.Change
	footprint merge.Footprint
}

func (t *State) propose(ctx context.Context) (*proposal, error) {
	w, err := t.look(ctx, gitodb.Store)
	if err != nil {
		return nil, err
	}
	p := &proposal{Side: merge.Side{Repo: t.repo}, name: t.name, base: t.Base()}
	baseTree, err := t.treeOf(p.base)
	if err != nil {
		return nil, err
	}
	if p.changes, err = stage.Compare(t.repo, baseTree, w.Root); err != nil || len(p.changes) == 0 {
		return nil, err
	}
	p.footprint = merge.FootprintOf(p.changes)
	p.Commit, err = merge.Scaffold(t.repo, w.Root, w.head)
	return p, err
}

// Collisions tells what would happen if each session's work were merged with each
// other's, and with head unless that is zero. It changes no session. Those that
// cannot be read are left out, with a warning.
func Collisions(ctx context.Context, trees []*State, head gitodb.OID) (collisions []Collision, warnings []string, err error) {
	var proposals []*proposal
	var objects []string
	for _, t := range trees {
		if p, err := t.propose(ctx); err != nil {
			warnings = append(warnings, fmt.Sprintf("session %s is left out: %v", t.name, err))
		} else if p != nil {
			proposals, objects = append(proposals, p), append(objects, ObjectsDir(string(t.dir)))
		}
	}
	if len(proposals) == 0 {
		return nil, warnings, nil
	}
	host := trees[0]
	origin, err := host.origin(ctx)
	if err != nil {
		return nil, nil, err
	}
	origin.Objects = objects
	bench, err := merge.NewBench(host.scratch(), host.repo, origin, host.Base())
	if err != nil {
		return nil, nil, err
	}
	defer bench.Close()
	bench.Isolate()
	for i, p := range proposals {
		found, err := p.collisions(ctx, bench, head, proposals[i+1:])
		if err != nil {
			return nil, nil, fmt.Errorf("try merging session %s: %w", p.name, err)
		}
		collisions = append(collisions, found...)
	}
	return collisions, warnings, nil
}

func (p *proposal) collisions(ctx context.Context, bench *merge.Bench, head gitodb.OID, others []*proposal) ([]Collision, error) {
	var collisions []Collision
	add := func(with string, conflicts []Conflict) {
		for _, conflict := range conflicts {
			collisions = append(collisions, Collision{p.name, with, conflict})
		}
	}
	if !head.IsZero() && head != p.base {
		conflicts, err := bench.Predict(ctx, p.Side, merge.Side{Repo: p.Repo, Commit: head})
		if err != nil {
			return nil, err
		}
		add("", conflicts)
	}
	for _, other := range others {
		if !p.footprint.Meets(other.changes) {
			continue
		}
		conflicts, err := bench.Predict(ctx, p.Side, other.Side)
		if err != nil {
			return nil, err
		}
		// What lies between two bases is the work of neither session.
		add(other.name, slices.DeleteFunc(conflicts, func(c Conflict) bool {
			return p.base != other.base && (!p.footprint.Has(c.Path) || !other.footprint.Has(c.Path))
		}))
	}
	return collisions, nil
}
