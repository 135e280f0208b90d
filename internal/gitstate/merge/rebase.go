package merge

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
)

// RebaseInput names a session's work, and the commit to put it on.
type RebaseInput struct {
	// Head is the session's last commit, and Tree the tree of its files.
	Head, Tree gitodb.OID
	// From is the commit above which the work starts. If it is zero, the work is
	// all that Onto lacks.
	From, Onto gitodb.OID
	// Env has variables for the Git that writes and signs the commits, as NAME=value.
	Env []string
}

// RebaseResult is a session's work on its new base.
type RebaseResult struct {
	Head, Tree gitodb.OID
	// Commits counts those that were replayed.
	Commits   int
	Conflicts []Conflict
	// Copies has the original path of each conflicted copy in Tree, and the tree
	// Theirs has the copies at those paths. Checked out from there, they get the
	// filters that their own names would not.
	Copies map[string]string
	Theirs gitodb.OID
}

// Rebase replays a session's commits on a new base, and merges its files with it.
//
// Each commit becomes the merge of its whole tree with the new base, so nothing
// ever stops half-way. Where that conflicts, the commit keeps the session's version
// of the file. Conflicts show once, in Tree, which has both sides of each.
func (s *ScratchRepo) Rebase(ctx context.Context, in RebaseInput) (RebaseResult, error) {
	onto, err := s.repo.Commit(in.Onto)
	if err != nil {
		return RebaseResult{}, err
	}
	r := replay{ScratchRepo: s, in: in, ontoTree: onto.Tree, replayed: map[gitodb.OID]gitodb.OID{}}
	// With the old base as a parent, Git takes that for the merge base, unless the
	// new base has some of the session's commits: then it takes the last of those.
	if r.upstream, err = TempCommit(s.repo, onto.Tree, in.Onto, in.From); err != nil {
		return RebaseResult{}, err
	}
	ours, err := TempCommit(s.repo, in.Tree, in.Head)
	if err != nil {
		return RebaseResult{}, err
	}
	overlap, err := s.findOverlap(ctx, Side{s.repo, ours}, Side{s.repo, r.upstream})
	if err != nil {
		return RebaseResult{}, err
	}
	result, err := r.commits(ctx)
	if err != nil {
		return RebaseResult{}, err
	}
	merged, err := s.mergeTree(ctx, ours, r.upstream)
	if err != nil {
		return RebaseResult{}, err
	}
	err = merged.keepBothVersions(s.repo, &result)
	result.Conflicts = sortConflicts(append(result.Conflicts, overlap.clashes...))
	return result, err
}

// replay is the state of one Rebase.
type replay struct {
	*ScratchRepo
	in       RebaseInput
	ontoTree gitodb.OID
	// upstream is a temporary commit with the tree of the new base. Its ancestors
	// are all commits whose changes that tree already has.
	upstream gitodb.OID
	// replayed maps each old commit to its replacement.
	replayed map[gitodb.OID]gitodb.OID
}

func (r *replay) commits(ctx context.Context) (RebaseResult, error) {
	list, err := r.git(ctx, "rev-list", "--reverse", "--topo-order", r.in.Head.String(), "^"+r.upstream.String(), "--").Text()
	if err != nil {
		return RebaseResult{}, err
	}
	result := RebaseResult{Head: r.in.Onto}
	for id := range strings.FieldsSeq(list) {
		old, err := gitodb.ParseOID(id)
		if err != nil {
			return RebaseResult{}, err
		}
		if result.Head, err = r.commit(ctx, old); err != nil {
			return RebaseResult{}, fmt.Errorf("replay commit %s: %w", old, err)
		}
		r.replayed[old] = result.Head
	}
	if result.Head != r.in.Onto {
		list, err = r.git(ctx, "rev-list", result.Head.String(), "^"+r.in.Onto.String(), "--").Text()
		result.Commits = len(strings.Fields(list))
	}
	return result, err
}

// commit replays one commit and returns its replacement. For one that is dropped,
// that is an earlier commit.
func (r *replay) commit(ctx context.Context, id gitodb.OID) (gitodb.OID, error) {
	old, err := r.repo.Commit(id)
	if err != nil {
		return gitodb.OID{}, err
	}
	merged, err := r.mergeTree(ctx, id, r.upstream)
	if err != nil {
		return gitodb.OID{}, err
	}
	tree, err := merged.preferringOurs(r.repo)
	if err != nil {
		return gitodb.OID{}, err
	}
	parents := r.newParents(old.Parents)
	switch wasEmpty, isEmpty := r.addsNothing(old.Tree, old.Parents), r.addsNothing(tree, parents); {
	case !wasEmpty && tree == r.ontoTree && len(merged.unmerged) == 0:
		// The new base has all the work so far, as after a squash. This commit becomes
		// the merge base of later ones, which would otherwise conflict with the squash.
		r.upstream, err = TempCommit(r.repo, r.ontoTree, r.upstream, id)
		return r.in.Onto, err
	case !wasEmpty && isEmpty:
		return parents[0], nil
	}
	return r.rewrite(ctx, id, tree, parents)
}

func (r *replay) newParents(old []gitodb.OID) []gitodb.OID {
	var parents []gitodb.OID
	for _, parent := range old {
		if now, ok := r.replayed[parent]; ok && now != r.in.Onto && !slices.Contains(parents, now) {
			parents = append(parents, now)
		}
	}
	if len(parents) == 0 {
		return []gitodb.OID{r.in.Onto}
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

// rewrite writes a commit with the message, author and committer of an old one.
// Git writes it, so that it is signed as the repository's config says.
//
// go-git cannot decode the old one: it rejects a SHA-256 commit as malformed, and
// reads the time zone -0030 as +0030.
func (r *replay) rewrite(ctx context.Context, old, tree gitodb.OID, parents []gitodb.OID) (gitodb.OID, error) {
	text, err := r.commitText(ctx, old)
	if err != nil {
		return gitodb.OID{}, err
	}
	header, message, _ := strings.Cut(text, "\n\n")
	env := slices.Clone(r.in.Env)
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

// commitText returns a commit's author, committer and message in the form of the
// object, and in the encoding that Git will declare for a new commit.
func (r *replay) commitText(ctx context.Context, id gitodb.OID) (string, error) {
	raw, err := r.repo.RawCommit(id)
	config, configErr := r.repo.Config(ctx)
	if err := errors.Join(err, configErr); err != nil {
		return "", err
	}
	header, _, _ := strings.Cut(string(raw), "\n\n")
	encoding := config.Text("i18n.commitEncoding")
	if encoding == "" && !strings.Contains(header, "\nencoding ") {
		return string(raw), nil
	}
	return r.git(ctx, "rev-list", "--max-count=1", "--no-commit-header", "--encoding="+cmp.Or(encoding, "UTF-8"), "--date=raw",
		"--format=author %an <%ae> %ad%ncommitter %cn <%ce> %cd%n%n%B", id.String(), "--").Text()
}
