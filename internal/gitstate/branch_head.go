package gitstate

import (
	"errors"
	"path"
	"path/filepath"

	"vibefs/internal/gitstate/branch"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/refusal"
)

// Branch returns the repository's branch that belongs to the session. Git in the session
// may have switched to another.
func (s *State) Branch() branch.Branch { return *s.branch.Load() }

// SetBranch says that another branch now belongs to the session.
func (s *State) SetBranch(b branch.Branch) { s.branch.Store(&b) }

// prepareOnBranch is [gitdir.Dir.Prepare] that starts a new directory on the session's
// branch. It also mends that branch if a power loss has emptied its file.
func (s *State) prepareOnBranch(main gitdir.MainRepo) error {
	ref := s.Branch().Ref()
	head, _ := s.dir.Read("HEAD") // Prepare reports a failure.
	if err := s.dir.Prepare(main, s.Base()); err != nil || ref == "" {
		return err
	}
	if len(head) == 0 {
		return s.dir.Attach(ref, s.Base())
	}
	if tip, _ := s.dir.Read(ref); tip != nil && len(tip) == 0 {
		return s.dir.SetRef(ref, s.Base())
	}
	return nil
}

// leaveParentBranch takes a new fork off the branch that belongs to its parent, and puts it
// on its own, if it has one. It returns the paths that it wrote.
func (s *State) leaveParentBranch(parent branch.Branch) (written []string, err error) {
	own := s.Branch()
	if own.Name == "" && parent.Name == "" {
		return nil, nil
	}
	head, err := s.dir.Head()
	if err != nil {
		return nil, err
	}
	copied, err := s.copiedRefs()
	if err != nil {
		return nil, err
	}
	if head.Ref == parent.Ref() && !head.Commit.IsZero() {
		// Its commits are now HEAD's. Left as it is, it would count as a branch that the fork has moved.
		err = errors.Join(s.dir.SetRef("HEAD", head.Commit), s.dir.RemoveRef(head.Ref))
		if given := copied[head.Ref]; err == nil && !given.IsZero() {
			err = s.dir.SetRef(head.Ref, given)
		}
	}
	if err == nil && own.Name != "" {
		err = s.attachFork(head, copied)
	}
	for _, name := range []string{"HEAD", parent.Ref(), own.Ref()} {
		for ; name != "" && name != "."; name = path.Dir(name) {
			if s.dir.Has(name) {
				written = append(written, filepath.Join(string(s.dir), name))
			}
		}
	}
	return written, err
}

func (s *State) attachFork(head gitdir.Head, copied gitdir.Refs) error {
	own := s.Branch()
	refs, err := gitdir.ReadRefs(s.dir)
	if err != nil {
		return err
	}
	tip, other := refs[own.Ref()], refs.InTheWayOf(own.Ref())
	switch command := s.dir.InProgress(); {
	case command == "rebase" || command == "bisect":
		return refusal.Errorf("the session is in the middle of a git %s, and its fork cannot change branches; finish that, or fork without a branch", command)
	case head.Commit.IsZero():
		return refusal.Errorf("the session is on a branch with no commit; commit or promote first")
	case !own.Made && own.Start != head.Commit:
		return refusal.Errorf("the branch %s exists, and a fork starts from its parent's commit; choose another name, or spawn a session on that branch", own.Name)
	case other != "":
		return refusal.Usagef("Git cannot have a branch %s beside the session's branch %s; choose another name", own.Name, branch.Short(other))
	case !tip.IsZero() && tip != head.Commit && tip != copied[own.Ref()]:
		return refusal.Errorf("the session has a branch %s of its own, at another commit; choose another name", own.Name)
	}
	return s.dir.Attach(own.Ref(), head.Commit)
}
