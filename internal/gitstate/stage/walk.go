package stage

import (
	"context"
	"fmt"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"vibefs/internal/gitfilter"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/index"
	"vibefs/internal/session"
)

// node is an entry of the tree that is being made. Its OID is zero until its
// file is hashed, or its children are.
type node struct {
	gitodb.Entry
	children []*node
}

// walker makes one attempt at a Result.
type walker struct {
	Input
	ctx       context.Context
	writeMode gitodb.WriteMode
	result    *Result

	rules      *rules
	tree       gitfilter.WorkTree
	ignores    *gitfilter.Ignores
	attributes *gitfilter.Attributes
	// checkouts are the attributes of the trees that clean files came from.
	checkouts map[gitodb.OID]*gitfilter.Attributes
	// trustExec is core.fileMode.
	trustExec bool

	unread []unreadFile
}

func newWalker(ctx context.Context, in Input, writeMode gitodb.WriteMode) (*walker, error) {
	w := &walker{
		Input: in, ctx: ctx, writeMode: writeMode,
		result:    &Result{Stats: map[string]index.Stat{}, repo: in.Repo, trees: map[gitodb.OID][]gitodb.Entry{}},
		rules:     in.rules(),
		checkouts: map[gitodb.OID]*gitfilter.Attributes{},
	}
	config, err := in.Repo.Config(ctx)
	if err != nil {
		return nil, err
	}
	if w.trustExec, err = config.Bool("core.fileMode", true); err != nil {
		return nil, err
	}
	if w.tree, err = in.workTree(ctx, w.rules); err != nil {
		return nil, err
	}
	if w.ignores, err = in.Repo.Ignores(ctx, w.tree, in.Excludes); err != nil {
		return nil, err
	}
	w.result.workTrees = []ignoresAt{{"", w.ignores}}
	w.attributes, err = in.Repo.Attributes(ctx, w.tree)
	return w, err
}

func (w *walker) run() error {
	entries, err := w.Files.Entries(session.Root)
	if err != nil {
		return err
	}
	root, err := w.dir("", "", entries, w.Staged.root)
	if err != nil {
		return err
	}
	if err := w.readFiles(); err != nil {
		return err
	}
	if w.within == nil {
		w.BlobIDs.Prune()
	}
	if root == nil {
		root = &node{}
	}
	err = w.buildTree(root)
	w.result.Root = root.OID
	return err
}

// dir stages the entries of a directory. It returns nil if none is left, because
// Git has no empty directories.
func (w *walker) dir(prefix, name string, entries []session.Entry, old tracked) (*node, error) {
	unmatched, err := old.list(w.Repo)
	if err != nil {
		return nil, err
	}
	children := make([]*node, 0, len(entries))
	for i := range entries {
		e := &entries[i]
		child, err := w.entry(prefix+e.Name, e, unmatched[e.Name])
		if err != nil {
			return nil, err
		}
		if delete(unmatched, e.Name); child != nil {
			children = append(children, child)
		}
	}
	for _, missing := range unmatched {
		if missing.assumedUnchanged {
			children = append(children, assumedUnchangedPart(missing))
		}
	}
	if len(children) == 0 {
		return nil, w.ctx.Err()
	}
	return &node{Entry: gitodb.Entry{Name: name, Mode: gitodb.ModeTree}, children: children}, w.ctx.Err()
}

// assumedUnchangedPart is what stays of t when its files are gone, as in a sparse checkout.
func assumedUnchangedPart(t tracked) *node {
	n := &node{Entry: t.Entry}
	for _, child := range t.children {
		if child.assumedUnchanged {
			n.children = append(n.children, assumedUnchangedPart(child))
		}
	}
	return n
}

// entry stages one name, and returns nil if it is left out.
func (w *walker) entry(path string, e *session.Entry, old tracked) (*node, error) {
	switch kind := e.Mode & syscall.S_IFMT; {
	case e.Name == ".git":
		return nil, w.dotGit(path, e)
	case old.assumedUnchanged && old.Mode != gitodb.ModeTree:
		if !e.Pristine {
			w.result.AssumedUnchanged = append(w.result.AssumedUnchanged, path)
		}
		return &node{Entry: old.Entry}, nil
	case kind == syscall.S_IFDIR:
		return w.subdir(path, e, old)
	case kind == syscall.S_IFREG || kind == syscall.S_IFLNK:
		if old.Mode == gitodb.ModeTree {
			old = tracked{}
		}
		if ok, err := w.shouldAdd(path, e, old); err != nil || !ok {
			return nil, err
		}
		return w.file(path, e, old)
	}
	return nil, nil // Git has no FIFOs, sockets or devices.
}

func (w *walker) subdir(path string, e *session.Entry, old tracked) (*node, error) {
	if !old.Mode.IsDir() {
		old = tracked{}
	}
	if e.Pristine && old.exists() && e.Content.OID == old.OID {
		return &node{Entry: old.Entry}, nil
	}
	if ok, err := w.shouldAdd(path, e, old); err != nil || !ok {
		return nil, err
	}
	entries, err := w.Files.Entries(e.ID)
	if err != nil {
		return nil, fmt.Errorf("list %q: %w", path, err)
	}
	if old.Mode != gitodb.ModeTree {
		if link, isRepository, err := w.repository(path, e, entries, old); err != nil || isRepository {
			return link, err
		}
	}
	return w.dir(path+"/", e.Name, entries, old)
}

// shouldAdd reports whether `git add` would take a path. If not, it records why.
func (w *walker) shouldAdd(path string, e *session.Entry, old tracked) (bool, error) {
	if old.exists() {
		return true, nil
	}
	ignored, err := w.isIgnored(path, e)
	switch {
	case err != nil:
	case ignored:
		w.result.Ignored = append(w.result.Ignored, path)
	case len(path) >= unix.PathMax: // Git names each file to the kernel by its whole path.
		w.reject("the path %q is too long for Git; shorten, delete or ignore it", abbreviate(path))
	case !gitfilter.SafeName(e.Name):
		w.reject("Git does not allow the name %q; rename it", path)
	case strings.EqualFold(e.Name, ".gitmodules") && e.Mode&syscall.S_IFMT != syscall.S_IFREG:
		w.reject("Git allows %q only as a regular file; rename it", path)
	default:
		return true, nil
	}
	return false, err
}

func (w *walker) reject(format, path string) {
	w.result.Rejected = append(w.result.Rejected, fmt.Sprintf(format, path))
}

// abbreviate leaves out the middle of an overlong path, but not its first name.
func abbreviate(path string) string {
	const kept = 60
	return path[:max(kept, strings.IndexByte(path, '/')+1)] + "..." + path[len(path)-kept:]
}

// buildTree computes the ids of n and of the directories below it.
func (w *walker) buildTree(n *node) (err error) {
	if !n.OID.IsZero() {
		return nil
	}
	entries := make([]gitodb.Entry, len(n.children))
	for i, child := range n.children {
		if err := w.buildTree(child); err != nil {
			return err
		}
		entries[i] = child.Entry
	}
	if w.writeMode == gitodb.Store {
		n.OID, err = w.Repo.WriteTree(entries)
	} else {
		n.OID = w.Repo.Format().HashTree(entries)
	}
	w.result.trees[n.OID] = entries
	return err
}

// parent returns the directory that holds path; the top one is "".
func parent(path string) string { return path[:max(strings.LastIndexByte(path, '/'), 0)] }
