// Package reach says whether a history has some commit, change or blob.
//
// A [History] is all that some refs of the repository and some further commits reach.
// An object that merely exists is not part of it, since git gc may delete that. Git does
// the walking, with the repository's config.
//
// The answers decide whether work may be deleted. So wherever there is doubt, or a search
// reaches its limit, the answer is that the history lacks the thing.
package reach

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb"
)

// searchDepth is how many of the newest commits are searched for a blob or a change.
const searchDepth = 10_000

// A History is a set of objects that is closed under reachability. It is immutable.
type History struct {
	repo *gitodb.Repo
	refs []string
	tips map[gitodb.OID]bool
}

// Of returns the history of the refs that some options of git rev-list name, such as --all.
func Of(repo *gitodb.Repo, refs ...string) History { return History{repo: repo, refs: refs} }

// With returns h and the history of some further objects, which need not exist.
func (h History) With(tips ...gitodb.OID) History {
	all := make(map[gitodb.OID]bool, len(h.tips)+len(tips))
	maps.Copy(all, h.tips)
	for _, tip := range tips {
		all[tip] = true
	}
	delete(all, gitodb.OID{})
	h.tips = all
	return h
}

// git reads objects as they are: a replace ref could give a commit other parents, and a
// question should not start a download.
func (h History) git(ctx context.Context, args ...string) *gitcmd.Command {
	return h.repo.Git(ctx, args...).Env("GIT_NO_REPLACE_OBJECTS=1", "GIT_NO_LAZY_FETCH=1", "GIT_LITERAL_PATHSPECS=1")
}

// walk prepares a git rev-list of the history, less that of the commits in except.
func (h History) walk(ctx context.Context, except []gitodb.OID, options ...string) *gitcmd.Command {
	args := slices.Concat([]string{"rev-list", "--ignore-missing", "--max-count=" + strconv.Itoa(searchDepth)}, options, h.refs)
	return h.git(ctx, append(args, "--stdin")...).Stdin(revisions(slices.Collect(maps.Keys(h.tips)), except))
}

func revisions(include, exclude []gitodb.OID) io.Reader {
	var lines strings.Builder
	for _, id := range include {
		fmt.Fprintf(&lines, "%s\n", id)
	}
	for _, id := range exclude {
		fmt.Fprintf(&lines, "^%s\n", id)
	}
	return strings.NewReader(lines.String())
}

// A Graph has some objects, with the parents of those that are commits.
type Graph map[gitodb.OID][]gitodb.OID

// Has reports whether an object is in the graph.
func (g Graph) Has(id gitodb.OID) bool {
	_, ok := g[id]
	return ok
}

func (g Graph) removeAncestry(id gitodb.OID) {
	parents := g[id]
	delete(g, id)
	for _, parent := range parents {
		g.removeAncestry(parent)
	}
}

// Heads returns the objects that are no other's parent, in no order.
func (g Graph) Heads() []gitodb.OID {
	heads := maps.Clone(g)
	for _, parents := range g {
		for _, parent := range parents {
			delete(heads, parent)
		}
	}
	return slices.Collect(maps.Keys(heads))
}

// Unreachable returns those of tips, and of their ancestors, that are not in the history.
func (h History) Unreachable(ctx context.Context, tips ...gitodb.OID) (Graph, error) {
	graph := Graph{}
	var present []gitodb.OID
	for _, tip := range tips {
		switch {
		case h.tips[tip]:
		case h.repo.Has(tip):
			present = append(present, tip)
		default:
			graph[tip] = nil
		}
	}
	if len(present) == 0 {
		return graph, nil
	}
	// --objects lists annotated tags too, and the filter spares the walk of trees.
	args := []string{"rev-list", "--ignore-missing", "--parents", "--objects", "--no-object-names", "--filter=tree:0", "--stdin", "--not"}
	out, err := h.git(ctx, append(args, h.refs...)...).Stdin(revisions(present, slices.Collect(maps.Keys(h.tips)))).Text()
	if err != nil {
		return nil, err
	}
	for line := range strings.Lines(out) {
		var ids []gitodb.OID
		for field := range strings.FieldsSeq(line) {
			id, err := gitodb.ParseOID(field)
			if err != nil {
				return nil, err
			}
			ids = append(ids, id)
		}
		if len(ids) > 0 {
			graph[ids[0]] = ids[1:]
		}
	}
	return graph, nil
}

// Lacks reports whether a tip is neither in the history nor [History.Merged] into it.
func (h History) Lacks(ctx context.Context, tip gitodb.OID) (bool, error) {
	graph, err := h.Unreachable(ctx, tip)
	return err != nil || graph.Has(tip) && !h.Merged(ctx, graph, tip), err
}

// MissingBlobs returns the set of those blobs that no tree of the history has.
func (h History) MissingBlobs(ctx context.Context, blobs []gitodb.OID) map[gitodb.OID]bool {
	missing, sought := map[gitodb.OID]bool{}, map[string]gitodb.OID{}
	for _, blob := range blobs {
		if missing[blob] = true; h.repo.Has(blob) {
			sought[blob.String()] = blob
		}
	}
	if len(sought) == 0 {
		return missing
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	reader, writer := io.Pipe()
	go func() {
		writer.CloseWithError(h.walk(ctx, nil, "--objects", "--no-object-names", "--in-commit-order", "--missing=allow-any").Stream(writer))
	}()
	for lines := bufio.NewScanner(reader); len(sought) > 0 && lines.Scan(); {
		if blob, found := sought[lines.Text()]; found {
			delete(missing, blob)
			delete(sought, lines.Text())
		}
	}
	stop()
	_, _ = io.Copy(io.Discard, reader) // This waits for Git to end.
	return missing
}
