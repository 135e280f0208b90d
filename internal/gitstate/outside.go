package gitstate

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/layout"
	"vibefs/internal/refusal"
)

// outsideState is about the common directory that Git uses in a sandboxed session, from outside the sandbox.
type outsideState struct {
	// mu is held to write it. It is apart from writeMu, since no lock that the sandbox can hold may delay that.
	mu sync.Mutex
	// config is the repository's, and mountPoint the session's, as of the last write.
	config     *gitcmd.Config
	mountPoint *string
}

// PrepareOutside keeps a Git outside the sandbox from the session's config and hooks. It does
// nothing unless the session is sandboxed.
func (s *State) PrepareOutside(ctx context.Context) error {
	if !s.repo.Sandboxed() {
		return nil
	}
	outside, last := gitdir.Dir(layout.New(s.repo.CommonDir()).OutsideGitDir(s.name)), &s.config.outside
	last.mu.Lock()
	defer last.mu.Unlock()
	main, err := s.mainRepo(ctx)
	mountPoint := s.mountPoint.Load()
	if err != nil || main.Config == last.config && mountPoint == last.mountPoint {
		return errors.Join(err, s.dir.LeadOutside(outside))
	}
	if err = s.dir.PrepareOutside(ctx, outside, main); err == nil && mountPoint != nil {
		err = outside.SetMountPoint(*mountPoint)
	}
	if errors.Is(err, gitdir.ErrBusy) { // The user's git is writing the config, and the next call does the rest.
		return nil
	} else if err != nil {
		return fmt.Errorf("prepare the Git config for outside the sandbox: %w", err)
	}
	last.config, last.mountPoint = main.Config, mountPoint
	return nil
}

// CheckConfinable refuses a session from which a worktree was added elsewhere. Git there
// reads the session's own config, which a sandbox could then write.
func (s *State) CheckConfinable(otherMounts []string) error {
	worktrees, err := s.addedWorktrees(otherMounts)
	for _, t := range worktrees {
		if t.inSession == "" {
			return refusal.Errorf("the worktree %q was added from %s, and would run what a sandbox writes to its Git config; "+
				"remove it with `git worktree remove`, or sandbox a fork", t.top, s.name)
		}
	}
	return err
}
