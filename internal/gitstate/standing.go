package gitstate

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/reach"
	"vibefs/internal/gitstate/stage"
)

// A Standing is how a session's commits relate to a commit of the repository, its target.
type Standing struct {
	Ahead, Behind int
	// Merged says that the session has made commits, and that the target has their changes.
	Merged bool
}

// Progress says how far a session's work has come.
type Progress string

// The first of these that holds is a session's.
const (
	Conflicted Progress = "conflicted"
	Edited     Progress = "edited"
	Merged     Progress = "merged"
	Promoted   Progress = "promoted"
	Committed  Progress = "committed"
	Clean      Progress = "clean"
)

// Progress says how far the work has come, given its standing.
func (o Outline) Progress(standing Standing) Progress {
	switch {
	case o.Conflicted:
		return Conflicted
	case o.Changes > 0:
		return Edited
	case standing.Merged:
		return Merged
	case o.Head.IsZero():
		return Clean
	case o.Head == o.Promoted:
		return Promoted
	case o.hasOwnCommits() || o.Head != o.Base && standing.Ahead > 0:
		return Committed
	}
	return Clean
}

// A Target works out the standing of many sessions. Those that set out from one commit share
// one run of Git. It is safe for concurrent use.
type Target struct {
	// Commit is zero if the repository's HEAD is unborn.
	Commit gitodb.OID

	mu    sync.Mutex
	forks map[gitodb.OID]func() (divergence, error)
}

// A divergence is what a commit and the target each have that the other lacks.
type divergence struct {
	ahead  int
	behind map[gitodb.OID]bool
}

// Standing takes the view of the repository that has the session's objects.
func (t *Target) Standing(ctx context.Context, repo *gitodb.Repo, o Outline) (Standing, error) {
	if t.Commit.IsZero() || o.Head.IsZero() {
		return Standing{Ahead: len(o.Commits)}, nil
	}
	from, above := o.Start, o.Commits
	if !o.Linear {
		from, above = o.Head, nil
	}
	d, err := t.divergenceOf(ctx, repo, from)
	if err != nil {
		return Standing{}, err
	}
	standing := Standing{Ahead: d.ahead, Behind: len(d.behind)}
	for _, commit := range above {
		if d.behind[commit] {
			standing.Behind--
		} else {
			standing.Ahead++
		}
	}
	history, tip := reach.Of(repo).With(t.Commit), o.Head
	switch {
	case !o.hasOwnCommits(): // A rebase leaves none once they are merged.
		tip = o.Promoted
	case standing.Ahead == 0:
		standing.Merged = true
		return standing, nil
	case o.Start.IsZero() || !mayBeSquashed(repo, o, slices.Collect(maps.Keys(d.behind))):
		return standing, nil
	}
	if tip.IsZero() {
		return standing, nil
	}
	lacks, err := history.Lacks(ctx, tip)
	standing.Merged = !lacks
	return standing, err
}

// mayBeSquashed spares the search for a squash merge, and its processes, for nearly every session.
func mayBeSquashed(repo *gitodb.Repo, o Outline, newer []gitodb.OID) bool {
	head, headErr := repo.Commit(o.Head)
	start, startErr := repo.Commit(o.Start)
	changes, err := stage.Compare(repo, start.Tree, head.Tree)
	return errors.Join(headErr, startErr, err) != nil || reach.MayMake(repo, newer, changes)
}

func (t *Target) divergenceOf(ctx context.Context, repo *gitodb.Repo, commit gitodb.OID) (divergence, error) {
	if commit == t.Commit {
		return divergence{}, nil
	}
	t.mu.Lock()
	if t.forks == nil {
		t.forks = map[gitodb.OID]func() (divergence, error){}
	}
	if t.forks[commit] == nil {
		t.forks[commit] = sync.OnceValues(func() (divergence, error) { return t.ask(ctx, repo, commit) })
	}
	get := t.forks[commit]
	t.mu.Unlock()
	return get()
}

func (t *Target) ask(ctx context.Context, repo *gitodb.Repo, commit gitodb.OID) (divergence, error) {
	d := divergence{behind: map[gitodb.OID]bool{}}
	out, err := repo.Git(ctx, "rev-list", "--left-right", commit.String()+"..."+t.Commit.String(), "--").Text()
	for line := range strings.FieldsSeq(out) {
		if id, err := gitodb.ParseOID(line[1:]); err != nil {
			return d, err
		} else if line[0] == '>' {
			d.behind[id] = true
		} else {
			d.ahead++
		}
	}
	return d, err
}
