package gitstate

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"vibefs/internal/english"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
)

// Unpromoted names each thing that would be lost with the session. Ignored files
// do not count.
func (s *State) Unpromoted(ctx context.Context) ([]string, error) {
	w, err := s.stageAll(ctx, gitodb.HashOnly)
	if err != nil {
		return nil, err
	}
	lost, err := s.unpromotedEdits(w)
	if err != nil {
		return nil, err
	}
	commits, err := s.unpromotedCommits(ctx, w.head)
	if err != nil {
		return nil, err
	}
	lost = append(lost, commits...)
	stashes, err := s.dir.Stashes()
	if stashes > 0 {
		lost = append(lost, english.Count(stashes, "stash")+" (see `git stash list`)")
	}
	return slices.Concat(lost, w.omissions(), w.Rejected), err
}

func (s *State) unpromotedEdits(w *workingTree) ([]string, error) {
	if len(w.changes) > 0 {
		paths := make([]string, len(w.changes))
		for i, change := range w.changes {
			paths[i] = change.Path
		}
		return []string{fmt.Sprintf("unpromoted edits to %s: %s", english.Count(len(paths), "file"), english.QuotedList(paths))}, nil
	}
	staged, err := w.staged.NotIn(s.repo, w.Root)
	if err != nil || len(staged) == 0 {
		return nil, err
	}
	return []string{fmt.Sprintf("edits that only Git's index still has: %s (see `git diff --cached`)", english.QuotedList(staged))}, nil
}

// unpromotedCommits names HEAD and each ref that has something which neither the
// repository nor a remote has.
func (s *State) unpromotedCommits(ctx context.Context, head gitodb.OID) ([]string, error) {
	tips, safe, err := s.ownTips(head)
	if err != nil || len(tips) == 0 {
		return nil, err
	}
	var revisions strings.Builder
	for _, tip := range tips {
		fmt.Fprintf(&revisions, "%s\n", tip)
	}
	for commit := range safe {
		fmt.Fprintf(&revisions, "^%s\n", commit)
	}
	// --objects lists annotated tags too, and the filter spares the walk of trees.
	out, err := s.repo.Git(ctx, "rev-list", "--ignore-missing", "--objects", "--no-object-names", "--filter=tree:0",
		"--stdin", "--not", "--all").Stdin(strings.NewReader(revisions.String())).Text()
	if err != nil {
		return nil, err
	}
	only := map[string]bool{}
	for id := range strings.FieldsSeq(out) {
		only[id] = true
	}
	var lost []string
	for _, name := range slices.Sorted(maps.Keys(tips)) {
		if only[tips[name].String()] {
			lost = append(lost, describeTip(name, tips[name]))
		}
	}
	return lost, nil
}

// ownTips returns HEAD and the refs that the session has changed, and commits
// that are not its work: those that it was given, or has seen on a remote.
func (s *State) ownTips(head gitodb.OID) (tips gitdir.Refs, safe map[gitodb.OID]bool, err error) {
	s.writeMu.Lock() // copyRefs may be running.
	defer s.writeMu.Unlock()
	copied, err := s.copiedRefs()
	if err != nil {
		return nil, nil, err
	}
	if tips, err = s.dir.Refs(); err != nil {
		return nil, nil, err
	}
	tips["HEAD"] = head
	safe = map[gitodb.OID]bool{s.Base(): true}
	for _, commit := range copied {
		safe[commit] = true
	}
	for name, commit := range tips {
		if strings.HasPrefix(name, "refs/remotes/") {
			safe[commit] = true
		}
	}
	maps.DeleteFunc(tips, func(name string, commit gitodb.OID) bool {
		return commit.IsZero() || safe[commit] || name == "refs/stash"
	})
	return tips, safe, nil
}

func describeTip(name string, commit gitodb.OID) string {
	if branch, ok := strings.CutPrefix(name, "refs/heads/"); ok {
		return fmt.Sprintf("the branch %q, with unpromoted commits", branch)
	}
	if tag, ok := strings.CutPrefix(name, "refs/tags/"); ok {
		return fmt.Sprintf("the tag %q", tag)
	}
	return fmt.Sprintf("unpromoted commits at %s (%s)", name, short(commit))
}
