package gitstate

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"vibefs/internal/advice"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/reach"
	"vibefs/internal/packedrefs"
)

// moduleCommits names the commits in the Git directories of submodules, which Git keeps in
// the session's even after a submodule's files are gone.
func (a *audit) moduleCommits(ctx context.Context) (work []string, err error) {
	s := a.state
	modules, err := gitdir.Modules(s.dir)
	for _, module := range modules {
		lacking, err := s.lackingInModule(ctx, s.dir, module, nil)
		if err != nil {
			return nil, err
		}
		if len(lacking) == 0 {
			continue
		}
		from := filepath.Join(string(s.dir), module)
		var keep string
		if original, refs := s.checkoutsModule(module); refs != nil {
			// Without a work tree of its own, Git would want that of a submodule which may be gone.
			keep = "git --git-dir " + advice.ShellWord(string(original)) + " --work-tree " + advice.ShellWord(s.repo.CommandDir()) + " " +
				a.fetchArgs(from, lacking, func(wanted string) string { return refs.FreeName(wanted, s.name) })
		} else {
			keep = a.fetch(ctx, from, lacking...)
		}
		work = append(work, fmt.Sprintf("unpromoted %s\nkeep them with `%s`", describeModule(module, lacking), keep))
	}
	return work, err
}

func describeModule(module string, lacking []gitdir.Root) string {
	return fmt.Sprintf("%s in the submodule %q", describeCommits(lacking[len(lacking)-1]), strings.TrimPrefix(module, "modules/"))
}

// checkoutsModule returns the user's Git directory of a submodule. Its refs are nil if there is none.
func (s *State) checkoutsModule(module string) (gitdir.Dir, gitdir.Refs) {
	dir := gitdir.Dir(filepath.Join(s.repo.CommonDir(), module))
	if refs, err := gitdir.ReadRefs(dir); err == nil && dir.Has("objects") {
		return dir, refs
	}
	return dir, nil
}

// lackingInModule returns the roots of a submodule, in the session's Git directory or a
// snapshot's, that neither its remote, the user's copy of it nor the commits in held reach.
func (s *State) lackingInModule(ctx context.Context, r gitdir.Reader, module string, held []gitodb.OID) ([]gitdir.Root, error) {
	r = gitdir.Sub(r, module)
	packed, err := r.Read(packedrefs.FileName)
	clonedTags := packedrefs.Parse(packed)
	maps.DeleteFunc(clonedTags, func(name string, _ gitodb.OID) bool { return !strings.HasPrefix(name, "refs/tags/") })
	roots, rootsErr := gitdir.ReadRoots(r, clonedTags)
	fetched, fetchedErr := gitdir.ReadIDs(r, "FETCH_HEAD", "shallow")
	if err := errors.Join(err, rootsErr, fetchedErr); err != nil {
		return nil, err
	}
	original, refs := s.checkoutsModule(module)
	checkedOut, _ := gitdir.ReadIDs(original, "HEAD") // There may be no such directory.
	held = slices.Concat(held, fetched, checkedOut, slices.Collect(maps.Values(refs)), remoteIDs(roots))

	repo := s.repo
	if objects := module + "/objects"; s.dir.HasDir(objects) {
		repo = repo.WithObjectDir(filepath.Join(string(s.dir), objects))
	}
	// A submodule is often pinned to a tag that is on no branch.
	held = slices.AppendSeq(held, maps.Values(clonedTags))
	return s.lackingRoots(ctx, reach.Of(repo, "--all").With(held...), roots, given{})
}
