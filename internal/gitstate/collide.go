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

// IsConflict reports whether merging the two would conflict at the path.
func (c Collision) IsConflict() bool { return c.Kind != merge.Overlap }

// Work is all that a session has done, committed or not. It can be stored as JSON.
type Work struct {
	Base gitodb.OID `json:"base"`
	// Commit has the session's files, and its HEAD for a parent. It is among the
	// session's own objects, and no ref names it. It is zero if the files are those of Base.
	Commit gitodb.OID `json:"commit,omitzero"`
}

// Work writes the session's files as a commit. It changes no ref and no index.
func (s *State) Work(ctx context.Context) (Work, error) {
	w, err := s.stageAll(ctx, gitodb.Store)
	if err != nil {
		return Work{}, err
	}
	work := Work{Base: s.Base()}
	baseTree, err := s.treeOf(work.Base)
	if err == nil && baseTree != w.Root {
		work.Commit, err = merge.TempCommit(s.repo, w.Root, w.head)
	}
	return work, err
}

// SessionWork is the work of a session that need not be open. Its Commit is not zero.
type SessionWork struct {
	// Name, GitDir and Repo are as in [Config].
	Name, GitDir string
	Repo         *gitodb.Repo
	Work
}

// mergeCandidate is a session's work, with the paths that it changes.
type mergeCandidate struct {
	merge.Side
	name    string
	base    gitodb.OID
	changes []stage.Change
	paths   merge.PathSet
}

func (w SessionWork) candidate() (*mergeCandidate, error) {
	repo := w.Repo
	base, err := repo.Commit(w.Base)
	if err != nil {
		return nil, err
	}
	commit, err := repo.Commit(w.Commit)
	if err != nil {
		return nil, err
	}
	changes, err := stage.Compare(repo, base.Tree, commit.Tree)
	return &mergeCandidate{
		Side: merge.Side{Repo: repo, Commit: w.Commit}, name: w.Name, base: w.Base,
		changes: changes, paths: merge.ChangedPaths(changes),
	}, err
}

// FindCollisions tells what would happen if each session's work were merged with each
// other's, and with head unless that is zero. It changes no session.
func FindCollisions(ctx context.Context, sessions []SessionWork, head gitodb.OID) (collisions []Collision, err error) {
	if len(sessions) == 0 {
		return nil, nil
	}
	candidates := make([]*mergeCandidate, len(sessions))
	for i, w := range sessions {
		if candidates[i], err = w.candidate(); err != nil {
			return nil, fmt.Errorf("read the work of session %s: %w", w.Name, err)
		}
	}
	scratch, err := scratchRepoFor(ctx, sessions)
	if err != nil {
		return nil, err
	}
	defer scratch.Close()
	for i, c := range candidates {
		found, err := c.collisions(ctx, scratch, head, candidates[i+1:])
		if err != nil {
			return nil, fmt.Errorf("try merging session %s: %w", c.name, err)
		}
		collisions = append(collisions, found...)
	}
	return collisions, nil
}

// scratchRepoFor makes a repository that reads the objects of all the sessions, and
// writes to none of them.
func scratchRepoFor(ctx context.Context, sessions []SessionWork) (*merge.ScratchRepo, error) {
	repo := sessions[0].Repo
	main, err := mainRepoOf(ctx, repo)
	if err != nil {
		return nil, err
	}
	main.Objects = nil
	var shallow []gitodb.OID
	for _, w := range sessions {
		main.Objects, shallow = append(main.Objects, ObjectsDir(w.GitDir)), append(shallow, w.Repo.ShallowBoundary()...)
	}
	scratch, err := merge.NewScratchRepo(repo.TempDir(), repo, main, sessions[0].Base)
	if err != nil {
		return nil, err
	}
	if err := scratch.Isolate(shallow); err != nil {
		scratch.Close()
		return nil, err
	}
	return scratch, nil
}

func (c *mergeCandidate) collisions(ctx context.Context, scratch *merge.ScratchRepo, head gitodb.OID, others []*mergeCandidate) ([]Collision, error) {
	var collisions []Collision
	add := func(with string, conflicts []Conflict) {
		for _, conflict := range conflicts {
			collisions = append(collisions, Collision{c.name, with, conflict})
		}
	}
	if !head.IsZero() && head != c.base {
		conflicts, err := scratch.Predict(ctx, c.Side, merge.Side{Repo: c.Repo, Commit: head})
		if err != nil {
			return nil, err
		}
		add("", conflicts)
	}
	for _, other := range others {
		if !c.paths.OverlapsAny(other.changes) {
			continue
		}
		conflicts, err := scratch.Predict(ctx, c.Side, other.Side)
		if err != nil {
			return nil, err
		}
		// What lies between two bases is the work of neither session.
		add(other.name, slices.DeleteFunc(conflicts, func(conflict Conflict) bool {
			return c.base != other.base && (!c.paths.Overlaps(conflict.Path) || !other.paths.Overlaps(conflict.Path))
		}))
	}
	return collisions, nil
}
