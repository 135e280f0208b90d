package stage

import (
	"bytes"
	"context"
	"path"

	"vibefs/internal/gitfilter"
	"vibefs/internal/gitodb"
	"vibefs/internal/session"
)

// PnpmStore is where pnpm keeps its packages for a project that is on another file
// system than the home directory: at the top of the mount.
const PnpmStore = ".pnpm-store"

// isIgnored reports whether an untracked path is left out without a word.
func (w *walker) isIgnored(path string, e *session.Entry) (bool, error) {
	ignored, err := w.ignores.Match(path, e.IsDir())
	if ignored || err != nil || path != PnpmStore || !e.IsDir() {
		return ignored, err
	}
	// The session's excludes have the store, but not those in an older snapshot, and a rule
	// such as "!*/" beats them. Only a rule that names it shows that the project wants it.
	rules, err := w.rules.read(".gitignore")
	named := func(prefix string) bool { return bytes.Contains(rules, []byte(prefix+PnpmStore)) }
	return !named("!") && !named("!/"), err
}

// Unconfirmed returns the paths that were left out as ignored, and that Git itself does not
// ignore. It starts Git, unless nothing was left out.
func (r *Result) Unconfirmed(ctx context.Context) ([]string, error) {
	var all []string
	for _, tree := range r.workTrees {
		paths, err := tree.ignores.Unconfirmed(ctx, r.repo.TempDir())
		if err != nil {
			return nil, err
		}
		for _, name := range paths {
			all = append(all, path.Join(tree.top, name))
		}
	}
	return all, nil
}

// ignoresAt is the ignore rules of the session, or of a submodule in it.
type ignoresAt struct {
	top     string
	ignores *gitfilter.Ignores
}

// Matcher answers for any number of paths by one reading of the rules and the index.
// It is not safe for parallel use.
type Matcher struct {
	repo    *gitodb.Repo
	root    tracked
	ignores *gitfilter.Ignores
	// listed has what the index holds in each directory that was asked about.
	listed map[string]map[string]tracked
}

// NewMatcher reads the session's settings. It reads each .gitignore when it first needs it.
func NewMatcher(ctx context.Context, in Input) (*Matcher, error) {
	tree, err := in.workTree(ctx, in.rules())
	if err != nil {
		return nil, err
	}
	ignores, err := in.Repo.Ignores(ctx, tree, in.Excludes)
	return &Matcher{repo: in.Repo, root: in.Staged.root, ignores: ignores, listed: map[string]map[string]tracked{}}, err
}

// Ignored reports whether `git add --all` would pass over a path, which need not
// exist, because it is ignored and not tracked.
func (m *Matcher) Ignored(name string, isDir bool) (bool, error) {
	if ignored, err := m.ignores.Match(name, isDir); err != nil || !ignored {
		return false, err
	}
	staged, err := m.find(name)
	return !staged.exists(), err
}

func (m *Matcher) find(name string) (tracked, error) {
	if name == "" {
		return m.root, nil
	}
	dir := parent(name)
	if _, ok := m.listed[dir]; !ok {
		above, err := m.find(dir)
		if err != nil {
			return tracked{}, err
		}
		children, err := above.list(m.repo)
		if err != nil {
			return tracked{}, err
		}
		m.listed[dir] = children
	}
	return m.listed[dir][path.Base(name)], nil
}
