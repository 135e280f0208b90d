package gitstate

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"time"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitstate/gitdir"
)

// configRetry keeps a config that cannot be parsed from costing each git a run of another.
const configRetry = time.Second

// configState spares RefreshConfig its work while nothing changes.
type configState struct {
	// current is the repository's config that the session's is known to be up to date with.
	current atomic.Pointer[gitcmd.Config]
	failure atomic.Pointer[configFailure]
	outside outsideState
}

type configFailure struct {
	config *gitcmd.Config
	cause  string
	at     time.Time
}

// locate says where the session is mounted, and which branch it is on.
func (s *State) locate() (top, branch string) {
	if mountPoint := s.mountPoint.Load(); mountPoint != nil {
		top = *mountPoint
	}
	head, _ := s.dir.Head() // Whoever needs the commit reports a failure.
	if name, onBranch := strings.CutPrefix(head.Ref, "refs/heads/"); onBranch {
		branch = name
	}
	return top, branch
}

// RefreshConfig carries what has changed in the repository's config over to the session's.
// It is called whenever a program looks for the session's Git directory, and costs a stat
// of each config file unless one has changed.
//
// A failure is only logged: Git goes on with the settings that it had.
func (s *State) RefreshConfig() {
	if err := s.PrepareOutside(s.ctx); err != nil && s.ctx.Err() == nil {
		s.log.Warn("cannot keep Git outside the sandbox from the session's config", "session", s.name, "error", err)
	}
	config, err := s.repo.Config(s.ctx)
	if err == nil && config == s.config.current.Load() {
		return
	}
	last := s.config.failure.Load()
	if last != nil && last.config == config && time.Since(last.at) < configRetry {
		return
	}
	if err == nil {
		err = s.updateConfig(s.ctx)
	}
	if err == nil || errors.Is(err, gitdir.ErrBusy) || s.ctx.Err() != nil {
		return
	}
	s.config.failure.Store(&configFailure{config, err.Error(), time.Now()})
	if last == nil || last.cause != err.Error() {
		s.log.Warn("cannot bring the session's Git config up to date", "session", s.name, "error", err)
	}
}

func (s *State) updateConfig(ctx context.Context) error {
	main, err := s.mainRepo(ctx)
	if err != nil {
		return err
	}
	// Most changes are to the user's own files, and are not worth waiting for a promote.
	if !s.dir.ConfigIsCurrent(main) {
		s.writeMu.Lock()
		defer s.writeMu.Unlock()
		if main, err = s.mainRepo(ctx); err != nil { // It may have changed during the wait.
			return err
		}
		if err := s.carryOver(ctx, main); err != nil {
			return err
		}
	}
	s.config.current.Store(main.Config)
	return nil
}

// carryOver is for a caller that holds s.writeMu.
func (s *State) carryOver(ctx context.Context, main gitdir.MainRepo) error {
	if s.dir.ConfigIsCurrent(main) {
		return nil
	}
	if s.dir.NeedsMigration() {
		if err := s.dir.MigrateFiles(s.repo, asksForIndexV4(main.Config)); err != nil {
			return err
		}
	}
	return s.dir.UpdateConfig(ctx, main)
}
