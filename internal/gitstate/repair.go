package gitstate

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"vibefs/internal/gitstate/index"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/session"
)

// A Fault is damage to the Git state that can be mended with no loss of work.
type Fault struct {
	Detail string
	Repair func() error
}

// Faults returns the damage that can be mended, in the order in which to mend it.
// Check reports the rest.
func (s *State) Faults(ctx context.Context) (faults []Fault) {
	if found, err := stage.ReadDotGit(s.files); err == nil {
		if fault := s.dotGitFault(found); fault != "" {
			faults = append(faults, Fault{"its .git " + fault, func() error { return s.files.ResetGitLink(found.ID) }})
		}
	}
	remake := func() error { return s.remakeIndex(ctx) }
	switch _, written, err := s.readIndex(); {
	case !s.dir.Has("HEAD"):
		faults = append(faults, Fault{"its Git directory has no HEAD", func() error {
			if err := s.prepare(ctx); err != nil {
				return err
			}
			return s.populate(ctx)
		}})
	case errors.Is(err, index.ErrDamaged):
		faults = append(faults, Fault{"its Git index is damaged", remake})
	case err == nil && written.IsZero() && s.hadIndex.Load() && s.mountPoint.Load() != nil:
		faults = append(faults, Fault{"its Git index was deleted", remake})
	}
	return faults
}

// MendDotGit gives the session the .git file that VibeFS serves, unless a repository
// has taken its place. A copy of that file is replaced too, because its path would
// be wrong in a fork, or once the repository has moved.
//
// It returns what was wrong, if that is worth telling the user.
func (s *State) MendDotGit() (fault string, err error) {
	found, err := stage.ReadDotGit(s.files)
	if err != nil || found.Backing == session.GitLink || found.Repository {
		return "", err
	}
	if !isPrivateGitDir(found.Target) {
		fault = s.dotGitFault(found)
	}
	return fault, s.files.ResetGitLink(found.ID)
}

// dotGitFault says why Git would not find the session by what was found, or returns "".
func (s *State) dotGitFault(found stage.DotGit) string {
	switch {
	case found.Backing == session.GitLink || found.Repository || s.secondPath().Usual(found.Target) == string(s.dir):
		return ""
	case found.ID == 0:
		return "was deleted"
	case found.Target == "":
		return "was replaced by something that names no Git directory"
	}
	return fmt.Sprintf("was changed to name %q", found.Target)
}

// isPrivateGitDir recognises the Git directory of any session, of any repository.
func isPrivateGitDir(dir string) bool {
	parent := filepath.Dir(dir)
	return filepath.Base(parent) == "git" && filepath.Base(filepath.Dir(parent)) == "vibe"
}

// mendIndex makes the index again if it was deleted or emptied while the session was
// open. A kernel that has cached the file .git would not make Git wait for that.
func (s *State) mendIndex(ctx context.Context) error {
	// Whoever holds the lock is about to write one.
	if !s.hadIndex.Load() || s.hasIndex() || s.dir.Has(indexFile+".lock") {
		return nil
	}
	return s.makeIndex(ctx)
}

// remakeIndex makes the index from HEAD. A damaged one is kept beside it, since it
// may still tell what was staged.
func (s *State) remakeIndex(ctx context.Context) error {
	if err := s.setDamagedIndexAside(); err != nil {
		return err
	}
	return s.makeIndex(ctx)
}

func (s *State) setDamagedIndexAside() error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	unlock, err := s.dir.Lock(indexFile)
	if err != nil {
		return err
	}
	defer unlock()
	if _, _, err := s.readIndex(); !errors.Is(err, index.ErrDamaged) {
		return err
	}
	return s.dir.Rename(indexFile, indexFile+".damaged")
}
