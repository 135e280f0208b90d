package reach

import (
	"context"
	"maps"
	"slices"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/stage"
)

// maxMerged is the longest run of commits that is compared with a history.
const maxMerged = 1000

// maxTried bounds the commits that [History.Unmerged] examines, each at the cost of two processes.
const maxTried = 32

// Merged reports whether other commits of the history make all the changes of a commit
// and of its ancestors in graph, as after a squash merge, a rebase or cherry-picks. graph
// is from [History.Unreachable]. A run of commits that changes nothing is never merged.
func (h History) Merged(ctx context.Context, graph Graph, tip gitodb.OID) bool {
	trees, err := h.firstParentTrees(graph, tip)
	if err != nil || len(trees) > maxMerged {
		return false
	}
	last := len(trees) - 1
	var all []stage.Change
	for i := range last {
		step, err := stage.Compare(h.repo, trees[i], trees[i+1])
		if err != nil {
			return false
		}
		all = append(all, step...)
	}
	made := h.changesSince(ctx, tip, all)
	has := func(from, to gitodb.OID) bool {
		changes, err := stage.Compare(h.repo, from, to)
		return err == nil && !slices.ContainsFunc(changes, func(c stage.Change) bool { return !made.has(ctx, c) })
	}
	// A squash of a branch that has merged its upstream counts from the commit that it merged.
	for _, merged := range mergedInto(graph, tip) {
		if commit, err := h.repo.Commit(merged); err == nil && has(commit.Tree, trees[last]) {
			return true
		}
	}
	if trees[0] != trees[last] && has(trees[0], trees[last]) {
		return true
	}
	// The commits may have gone in one by one, or in several squashes.
	done := 0
	for i := 1; i <= last; i++ {
		if trees[done] != trees[i] && has(trees[done], trees[i]) {
			done = i
		}
	}
	return done == last
}

// Unmerged returns graph without the commits that are [History.Merged], or are ancestors of
// one that is. It examines each line of commits from its head down, as far as maxTried allows.
func (h History) Unmerged(ctx context.Context, graph Graph) Graph {
	rest := maps.Clone(graph)
	queue, tried := graph.Heads(), map[gitodb.OID]bool{}
	for ; len(queue) > 0 && len(tried) < maxTried; queue = queue[1:] {
		id := queue[0]
		if tried[id] || !rest.Has(id) {
			continue
		}
		if tried[id] = true; h.Merged(ctx, graph, id) {
			rest.removeAncestry(id)
		} else {
			queue = append(queue, graph[id]...)
		}
	}
	return rest
}

// WithPredecessors returns h and the commits of which it has a later version. successors
// gives the commit that took the place of each.
func (h History) WithPredecessors(ctx context.Context, successors map[gitodb.OID]gitodb.OID) (History, error) {
	pending := maps.Clone(successors)
	for len(pending) > 0 {
		graph, err := h.Unreachable(ctx, slices.Collect(maps.Values(pending))...)
		if err != nil {
			return h, err
		}
		found := takePredecessors(pending, graph)
		if len(found) == 0 {
			found = takePredecessors(pending, h.Unmerged(ctx, graph))
		}
		if len(found) == 0 {
			break
		}
		h = h.With(found...)
	}
	return h, nil
}

// takePredecessors removes and returns the commits whose successors are not in lacking,
// or are themselves among those.
func takePredecessors(successors map[gitodb.OID]gitodb.OID, lacking Graph) (found []gitodb.OID) {
	for more := true; more; {
		more = false
		for old, successor := range successors {
			if !lacking.Has(successor) {
				delete(successors, old)
				lacking.removeAncestry(old)
				found, more = append(found, old), true
			}
		}
	}
	return found
}

// firstParentTrees returns the trees from the commit at which tip leaves the history up
// to tip's own. The first is zero if the two have nothing in common.
func (h History) firstParentTrees(graph Graph, tip gitodb.OID) (trees []gitodb.OID, err error) {
	for id := tip; len(trees) <= maxMerged; id = graph[id][0] {
		commit, err := h.repo.Commit(id)
		if err != nil {
			return nil, err
		}
		if trees = append(trees, commit.Tree); !graph.Has(id) {
			break
		}
		if len(graph[id]) == 0 {
			trees = append(trees, gitodb.OID{})
			break
		}
	}
	slices.Reverse(trees)
	return trees, nil
}

// mergedInto returns the commits of the history that tip's first-parent line has merged.
func mergedInto(graph Graph, tip gitodb.OID) (merged []gitodb.OID) {
	for parents := graph[tip]; len(parents) > 0; parents = graph[parents[0]] {
		merged = append(merged, slices.DeleteFunc(slices.Clone(parents[1:]), graph.Has)...)
	}
	return merged
}

// MissingChanges returns those changes to the tree of a commit whose result the history
// does not have: neither as that very blob, nor as part of a later version of the file.
func (h History) MissingChanges(ctx context.Context, since gitodb.OID, changes []stage.Change) []stage.Change {
	var blobs []gitodb.OID
	for _, change := range changes {
		if bringsBlob(change) {
			blobs = append(blobs, change.To.OID)
		}
	}
	missing := h.MissingBlobs(ctx, blobs)
	changes = slices.DeleteFunc(slices.Clone(changes), func(c stage.Change) bool { return bringsBlob(c) && !missing[c.To.OID] })
	made := h.changesSince(ctx, since, changes)
	return slices.DeleteFunc(changes, func(c stage.Change) bool { return made.has(ctx, c) })
}

func bringsBlob(c stage.Change) bool {
	return c.To.Mode != 0 && c.To.Mode != gitodb.ModeGitlink && c.To.OID != c.From.OID
}

// LacksStash is [History.Lacks] for an entry of the stash, which is as good as merged once
// the history has its edits: staged, unstaged and untracked.
func (h History) LacksStash(ctx context.Context, stash gitodb.OID) (bool, error) {
	if graph, err := h.Unreachable(ctx, stash); err != nil || !graph.Has(stash) {
		return err != nil, err
	}
	changes, parent, ok := h.stashedChanges(stash)
	if !ok || len(h.MissingChanges(ctx, parent, changes)) > 0 {
		return true, nil
	}
	return h.Lacks(ctx, parent)
}

// stashedChanges reads a stash, whose parents are HEAD, the index and any untracked files.
func (h History) stashedChanges(stash gitodb.OID) (changes []stage.Change, parent gitodb.OID, ok bool) {
	commit, err := h.repo.Commit(stash)
	if err != nil || len(commit.Parents) < 2 {
		return nil, parent, false
	}
	head, err := h.repo.Commit(commit.Parents[0])
	if err != nil {
		return nil, parent, false
	}
	for i, id := range append([]gitodb.OID{stash}, commit.Parents[1:]...) {
		from := head.Tree
		if untracked := i >= 2; untracked {
			from = gitodb.OID{}
		}
		part, err := h.repo.Commit(id)
		if err != nil {
			return nil, parent, false
		}
		more, err := stage.Compare(h.repo, from, part.Tree)
		if err != nil {
			return nil, parent, false
		}
		changes = append(changes, more...)
	}
	return changes, commit.Parents[0], true
}
