package merge

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
)

// Move asks for a session's work to be put on another commit.
type Move struct {
	// Head is the session's last commit, and Work the tree of its files.
	Head, Work gitodb.OID
	// From is the commit above which the work starts. If it is zero, the work is
	// all that Onto lacks.
	From, Onto gitodb.OID
}

// Moved is a session's work on its new base.
type Moved struct {
	Head, Work gitodb.OID
	// Commits counts those that were replayed.
	Commits   int
	Conflicts []Conflict
	// Copies has the original path of each conflicted copy in Work, and the tree
	// Theirs has the copies at those paths. Checked out from there, they get the
	// filters that their own names would not.
	Copies map[string]string
	Theirs gitodb.OID
}

// Rebase replays a session's commits on a new base, and merges its files with it.
//
// Each commit becomes the merge of its whole tree with the new base, so nothing
// ever stops half-way. Where that conflicts, the commit keeps the session's version
// of the file. Conflicts show once, in Work, which has both sides of each.
func (b *Bench) Rebase(ctx context.Context, move Move) (Moved, error) {
	onto, err := b.repo.Commit(move.Onto)
	if err != nil {
		return Moved{}, err
	}
	r := replay{Bench: b, move: move, ontoTree: onto.Tree, replayed: map[gitodb.OID]gitodb.OID{}}
	// With the old base as a parent, Git takes that for the merge base, unless the
	// new base has some of the session's commits: then it takes the last of those.
	if r.upstream, err = Scaffold(b.repo, onto.Tree, move.Onto, move.From); err != nil {
		return Moved{}, err
	}
	work, err := Scaffold(b.repo, move.Work, move.Head)
	if err != nil {
		return Moved{}, err
	}
	m, err := b.meet(ctx, Side{b.repo, work}, Side{b.repo, r.upstream})
	if err != nil {
		return Moved{}, err
	}
	moved, err := r.commits(ctx)
	if err != nil {
		return Moved{}, err
	}
	o, err := b.mergeTree(ctx, work, r.upstream)
	if err != nil {
		return Moved{}, err
	}
	err = o.keepBoth(b.repo, &moved)
	moved.Conflicts = sortConflicts(append(moved.Conflicts, m.clashes...))
	return moved, err
}

type replay struct {
	*Bench
	move     Move
	ontoTree gitodb.OID
	// upstream has the tree of the new base, and for ancestors all that it has taken in.
	upstream gitodb.OID
	replayed map[gitodb.OID]gitodb.OID
}

func (r *replay) commits(ctx context.Context) (Moved, error) {
	list, err := r.git(ctx, "rev-list", "--reverse", "--topo-order", r.move.Head.String(), "^"+r.upstream.String(), "--").Text()
	if err != nil {
		return Moved{}, err
	}
	moved := Moved{Head: r.move.Onto}
	for id := range strings.FieldsSeq(list) {
		old, err := gitodb.ParseOID(id)
		if err != nil {
			return Moved{}, err
		}
		if moved.Head, err = r.commit(ctx, old); err != nil {
			return Moved{}, fmt.Errorf("replay commit %s: %w", old, err)
		}
		r.replayed[old] = moved.Head
	}
	if moved.Head != r.move.Onto {
		list, err = r.git(ctx, "rev-list", moved.Head.String(), "^"+r.move.Onto.String(), "--").Text()
		moved.Commits = len(strings.Fields(list))
	}
	return moved, err
}

// commit returns what stands for an old commit on the new base.
func (r *replay) commit(ctx context.Context, id gitodb.OID) (gitodb.OID, error) {
	old, err := r.repo.Commit(id)
	if err != nil {
		return gitodb.OID{}, err
	}
	o, err := r.mergeTree(ctx, id, r.upstream)
	if err != nil {
		return gitodb.OID{}, err
	}
	tree, err := o.preferringOurs(r.repo)
	if err != nil {
		return gitodb.OID{}, err
	}
	parents := r.newParents(old.Parents)
	switch wasEmpty, isEmpty := r.addsNothing(old.Tree, old.Parents), r.addsNothing(tree, parents); {
	case !wasEmpty && tree == r.ontoTree && len(o.unmerged) == 0:
		// The new base has all the work so far, as after a squash. What follows is
		// merged from here, or it would conflict with its own beginnings.
		r.upstream, err = Scaffold(r.repo, r.ontoTree, r.upstream, id)
		return r.move.Onto, err
	case !wasEmpty && isEmpty:
		return parents[0], nil
	}
	return r.rewrite(ctx, id, tree, parents)
}

func (r *replay) newParents(old []gitodb.OID) []gitodb.OID {
	var parents []gitodb.OID
	for _, parent := range old {
		if now, ok := r.replayed[parent]; ok && now != r.move.Onto && !slices.Contains(parents, now) {
			parents = append(parents, now)
		}
	}
	if len(parents) == 0 {
		return []gitodb.OID{r.move.Onto}
	}
	return parents
}

func (r *replay) addsNothing(tree gitodb.OID, parents []gitodb.OID) bool {
	if len(parents) != 1 {
		return false
	}
	parent, err := r.repo.Commit(parents[0])
	return err == nil && parent.Tree == tree
}

// rewrite writes a commit with the message and the people of an old one.
func (r *replay) rewrite(ctx context.Context, old, tree gitodb.OID, parents []gitodb.OID) (gitodb.OID, error) {
	text, err := r.repo.RawCommit(old)
	if err != nil {
		return gitodb.OID{}, err
	}
	header, message, _ := strings.Cut(string(text), "\n\n")
	var env []string
	for line := range strings.SplitSeq(header, "\n") {
		role, ident, _ := strings.Cut(line, " ")
		name, rest, _ := strings.Cut(ident, " <")
		email, date, _ := strings.Cut(rest, "> ")
		switch role {
		case "author":
			env = append(env, "GIT_AUTHOR_NAME="+name, "GIT_AUTHOR_EMAIL="+email, "GIT_AUTHOR_DATE=@"+date)
		case "committer":
			env = append(env, "GIT_COMMITTER_NAME="+name, "GIT_COMMITTER_EMAIL="+email)
		}
	}
	return r.repo.WriteCommit(ctx, tree, parents, message, env...)
}
