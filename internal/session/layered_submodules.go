package session

import (
	"slices"

	"vibefs/internal/gitodb"
)

// AwaitGit returns when the Git directories that the session's .git files name are ready. In
// an overlay those are plain files, which cannot make a reader wait for that.
func (fs *FS) AwaitGit() error {
	if err := fs.awaitGit(&state{}); err != nil {
		return err
	}
	return fs.awaitSubmodules()
}

// awaitSubmodules gives each submodule its .git file, and then its Git directory.
func (fs *FS) awaitSubmodules() error {
	if fs.config.AwaitSubmodule == nil {
		return nil
	}
	if n, err := fs.snapshotAt(".gitmodules"); n == nil { // which spares most repositories a walk of their tree
		return err
	}
	return fs.awaitSubmodulesBelow(new(fs.rootState()))
}

func (fs *FS) awaitSubmodulesBelow(dir *state) error {
	if dir.pristine() && !fs.isSubmodule(dir) && !fs.hasGitlink(dir.place) {
		return nil
	}
	entries, err := fs.snapshotEntries(dir.id)
	if link, found := entries[gitLinkName]; found && link.gitDir != "" {
		err = fs.awaitGit(&link.state)
	}
	for _, e := range entries {
		if err == nil && e.isDir() {
			err = ignoreGone(fs.awaitSubmodulesBelow(&e.state))
		}
	}
	return err
}

// hasGitlink reports whether there is a submodule at any depth below a tree. A tree that
// cannot be listed has none to show.
func (fs *FS) hasGitlink(place gitodb.TreePath) bool {
	listing, err := fs.config.Repo.List(place)
	if err != nil {
		return false
	}
	return slices.ContainsFunc(listing.Entries, func(e gitodb.Entry) bool {
		return e.Mode == gitodb.ModeGitlink || e.Mode == gitodb.ModeTree && fs.hasGitlink(gitodb.TreePath{Root: place.Root, Path: join(place.Path, e.Name)})
	})
}
