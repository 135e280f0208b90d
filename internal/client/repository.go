package client

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitcmd"
	"vibefs/internal/layout"
)

// Repository says which repository, and which session, a directory is in.
type Repository struct {
	// Layout is that of the user's repository, even from inside a mount.
	Layout layout.Layout
	// Location is what Git finds. Inside a mount, that is the session's private
	// Git directory.
	Location gitcmd.Location
	// SessionID names the session whose mount holds the directory, if any.
	SessionID string
	// Sandboxed says that the session is, so that nothing among its files may be run outside it.
	Sandboxed bool
}

func findRepository(dir string) (Repository, error) {
	mounted, inMount := repositoryOfMount(dir)
	if sandboxOwner() == nil && inMount && !listening(mounted.Layout) {
		return mounted, nil
	}
	if repo, found := sandboxedRepository(dir); found {
		return repo, nil
	} else if mounted.Sandboxed {
		return mounted, nil
	}
	location, err := gitcmd.Discover(dir)
	switch {
	case err == nil && (!inMount || mounted.mayHold(location)):
		return repositoryAt(outsideSubmodule(location)), nil
	case inMount:
		// The session's .git is gone or names something else. Or the session was
		// mounted again, and the working directory is still in the old mount.
		return mounted, nil
	case errors.Is(err, syscall.ENOTCONN) || errors.Is(err, syscall.ESTALE):
		err = errors.New("you stand in a dead mount; run `vibe daemon start` in its repository, and then: cd \"$PWD\"")
	}
	return Repository{}, err
}

// mayHold reports whether Git, run in the mount of r's session, was right to find
// location: it is that session, a repository below its top, or what GIT_DIR names.
func (r Repository) mayHold(location gitcmd.Location) bool {
	_, _, belowTop := layout.OwnerOfMount(filepath.Dir(cmp.Or(location.WorkTree, location.GitDir)))
	return usualPath(location.GitDir) == usualPath(r.Location.GitDir) || belowTop || os.Getenv("GIT_DIR") != ""
}

// outsideSubmodule returns the session's location for one in a submodule of a session. The
// submodule is part of that session, and no repository in which to make others.
func outsideSubmodule(location gitcmd.Location) gitcmd.Location {
	if !strings.Contains(location.GitDir, "/modules/") {
		return location
	}
	for top := location.WorkTree; top != filepath.Dir(top) && top != ""; top = filepath.Dir(top) {
		gitDir := gitcmd.CommonDirOf(top)
		if _, _, ok := ownerOfGitDir(gitDir); ok && strings.HasPrefix(location.GitDir, gitDir+"/modules/") {
			return gitcmd.Location{CommonDir: gitDir, GitDir: gitDir, WorkTree: top}
		}
	}
	return location
}

func repositoryAt(location gitcmd.Location) Repository {
	if owner, id, ok := ownerOfGitDir(location.GitDir); ok && owner.IsSandboxed(id) { // Its common directory is another.
		return sandboxedSessionAt(owner, id, location.WorkTree)
	}
	owner, id, ok := ownerOfGitDir(location.CommonDir)
	if !ok {
		return Repository{Layout: layout.New(location.CommonDir), Location: location}
	}
	if location.GitDir != location.CommonDir {
		id = "" // A worktree that was added from a session is not that session.
	}
	return Repository{Layout: owner, Location: location, SessionID: id}
}

// ownerOfGitDir recognises a session's private Git directory by its path.
func ownerOfGitDir(gitDir string) (owner layout.Layout, id string, ok bool) {
	owner, id = layout.New(filepath.Join(gitDir, "..", "..", "..")), filepath.Base(gitDir)
	if owner.GitDir(id) != gitDir {
		return owner, "", false
	}
	_, err := os.Stat(owner.Meta(id))
	return owner, id, err == nil
}

// InLiveMount reports whether the directory is in the mount of the session id, and
// Git could read it. It is false in a mount that has died or been replaced.
func (r Repository) InLiveMount(id string) bool {
	return r.SessionID == id && r.Location.WorkTree != ""
}

// inCheckout reports whether Git found the user's repository, and not a session's
// private one.
func (r Repository) inCheckout() bool { return r.Location.CommonDir == r.Layout.CommonDir() }

// restoreLink puts .vibe back into the main checkout.
func (r Repository) restoreLink() error {
	if sandboxOwner() != nil {
		return nil
	}
	if sandboxOwner() != nil { // The checkout is read-only there, or hidden.
		return nil
	}
	if r.inCheckout() {
		return r.Layout.EnsureLink(r.Location.MainWorkTree)
	}
	// From a mount, finding the main checkout takes Git again, and is seldom needed.
	if fsutil.Exists(filepath.Join(r.Layout.CommonDir(), "..", ".vibe")) {
		return nil
	}
	main, err := gitcmd.Discover(r.Layout.CommonDir())
	if err != nil || main.CommonDir != r.Layout.CommonDir() {
		return err
	}
	return r.Layout.EnsureLink(main.MainWorkTree)
}
