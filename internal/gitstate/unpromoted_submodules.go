package gitstate

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"vibefs/internal/advice"
	"vibefs/internal/english"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/reach"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/packedrefs"
)

// submoduleWork is what closing a session would lose in its submodules.
type submoduleWork struct {
	// apart has what a promote does not keep, and promotable what it does, after what has
	// to be done first.
	apart, promotable []string
	// commits is set if the promote has to make some, and force if it needs --force for that.
	commits, force bool
	// afterwards are the commands that keep the commits which it cannot hand to the checkout.
	afterwards []string
}

// submoduleWork also looks at submodules whose files are gone.
func (a *audit) submoduleWork(ctx context.Context) (work submoduleWork, err error) {
	s := a.state
	if err := s.initEdited(a.tree.Result); err != nil {
		return work, err
	}
	modules, err := s.listSubmodules(s.dir, a.tree.Result)
	for _, m := range flatten(modules) {
		lacking, err := s.lackingInSubmodule(ctx, s.dir, m, nil)
		if err != nil {
			return work, m.describe(err)
		}
		if i := slices.IndexFunc(lacking, isOwnHead); i >= 0 && m.checkedOut != nil && m.hasCopy() {
			head := lacking[i]
			work.promotable = append(work.promotable, "unpromoted "+describeInSubmodule(m, head))
			lacking = slices.DeleteFunc(lacking, func(r gitdir.Root) bool { return r.ID == head.ID && (r == head || r.Name == head.Name) })
		}
		if len(lacking) > 0 {
			work.apart = append(work.apart, fmt.Sprintf("unpromoted %s\nkeep them with `%s`",
				describeInSubmodule(m, lacking[len(lacking)-1]), a.fetchFromSubmodule(ctx, m, lacking)))
		}
		if m.checkedOut != nil {
			if err := a.submoduleEdits(ctx, m, &work); err != nil {
				return work, m.describe(err)
			}
		}
	}
	return work, err
}

func describeInSubmodule(m *submodule, root gitdir.Root) string {
	return fmt.Sprintf("%s in the submodule %q", describeCommits(root), m.Path())
}

// fetchFromSubmodule returns a command that gives the user's copy a ref for each root, or
// the repository itself if there is no copy.
func (a *audit) fetchFromSubmodule(ctx context.Context, m *submodule, roots []gitdir.Root) string {
	if !m.hasCopy() {
		return a.fetch(ctx, m.git.dir.Path(), roots...)
	}
	refs, err := gitdir.ListRefs(ctx, m.git.repo)
	a.err = errors.Join(a.err, err)
	// Without a work tree of its own, Git would want that of a submodule which may be gone.
	return "git --git-dir " + advice.ShellWord(m.git.repo.CommonDir()) + " --work-tree " + advice.ShellWord(a.state.repo.CommandDir()) + " " +
		a.fetchArgs(m.git.dir.Path(), roots, func(wanted string) string { return refs.FreeName(wanted, a.state.name) })
}

// submoduleEdits adds the work in a submodule's files and index.
func (a *audit) submoduleEdits(ctx context.Context, m *submodule, work *submoduleWork) error {
	// The advice for the session itself, but with Git run in the submodule.
	inside := &audit{advisor: advisor{state: m.git, outer: a.state, dir: m.Path()}, tree: m.workingTree()}
	inside.history = reach.Of(m.git.repo, "--all").With(inside.tree.head)
	staged, err := inside.onlyStaged(ctx)
	if err != nil || len(staged) == 0 && len(inside.tree.Rejected) == 0 && !m.checkedOut.Edited() && m.git.dir.InProgress() != "am" {
		return err
	}
	stopped, inIndex := inside.obstacles(true, staged)
	steps := slices.Concat(stopped, inside.tree.Rejected, inIndex)
	if changes := inside.tree.changes; len(changes) > 0 {
		steps = append(steps, describeEdits(changes, m.Path()))
	}
	for _, step := range steps {
		work.promotable = append(work.promotable, fmt.Sprintf("in the submodule %q, %s", m.Path(), step))
	}
	if work.commits = true; unmovedDeletions(inside.tree.changes) >= minMassDeletion {
		work.force = true
	}
	if !m.hasCopy() {
		branch := a.newRef(ctx, "refs/heads/submodule-"+a.state.name)
		work.afterwards = append(work.afterwards, a.inRepository(a.fetchArgs(m.git.dir.Path(), nil, nil)+" "+advice.ShellWord("HEAD:"+branch)))
	}
	return nil
}

// describeEdits names some changes to the files below a directory.
func describeEdits(changes []stage.Change, dir string) string {
	paths := changedPaths(changes)
	for i, name := range paths {
		paths[i] = path.Join(dir, name)
	}
	return fmt.Sprintf("unpromoted edits to %s: %s", english.Count(len(paths), "file"), english.QuotedList(paths))
}

// submoduleRoots reads a submodule in the session's Git directory or a snapshot's. It returns
// the roots that are its own, and the history that it got from elsewhere or has put there.
func submoduleRoots(r gitdir.Reader, m *submodule) (roots []gitdir.Root, lasting reach.History, err error) {
	if r, err = gitdir.WithRefFiles(gitdir.Sub(r, string(m.GitDir))); err != nil {
		return nil, lasting, err
	}
	given, err := gitdir.ReadGiven(r)
	packed, packedErr := r.Read(packedrefs.FileName)
	fetched, fetchedErr := gitdir.ReadIDs(r, "FETCH_HEAD")
	if err := errors.Join(err, packedErr, fetchedErr); err != nil {
		return nil, lasting, err
	}
	// A submodule is often pinned to a tag that is on no branch, and git clone packs its tags.
	for name, id := range packedrefs.Parse(packed) {
		if strings.HasPrefix(name, "refs/tags/") {
			given[name] = id
		}
	}
	shallow, err := gitdir.ReadIDs(r, gitodb.ShallowFile)
	roots, rootsErr := gitdir.ReadRoots(r, given)
	held := slices.Concat(fetched, shallow, slices.Collect(maps.Values(given)), remoteIDs(roots))
	return roots, reach.Of(m.git.repo, "--all").With(held...), errors.Join(err, rootsErr)
}

// lackingInSubmodule returns the roots of a submodule, in the session's Git directory or a
// snapshot's, that neither its remote, the user's copy of it nor the commits in held reach.
func (s *State) lackingInSubmodule(ctx context.Context, r gitdir.Reader, m *submodule, held []gitodb.OID) ([]gitdir.Root, error) {
	roots, lasting, err := submoduleRoots(r, m)
	if err != nil {
		return nil, err
	}
	return s.lackingRoots(ctx, lasting.With(held...), roots, given{})
}
