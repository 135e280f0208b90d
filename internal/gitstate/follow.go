package gitstate

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/branch"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/packedrefs"
)

// followState spares FollowRefs its work while nothing changes.
type followState struct {
	last atomic.Pointer[followed]
	// running is set while FollowRefsSoon has one under way.
	running atomic.Bool
}

// followed is the outcome of one try at giving the session the repository's refs.
type followed struct {
	refs *gitdir.SharedRefs
	// symbolic are the repository's symbolic refs as the session last got them.
	symbolic map[string]string
	// inUse are the branches that were in use, if one of them stayed behind for that.
	inUse []string
	// retry is when to try again for a ref that was locked, or after a failure. It is zero if all is done.
	retry   time.Time
	failure string
}

// FollowRefs gives a session on a branch the repository's present refs, but for those that
// it has changed or has in use. A failure is only logged: stale refs lose no work.
func (s *State) FollowRefs() { s.followRefs(false) }

// followRefs does the work of FollowRefs. inBackground is false if a program waits for it: that
// may itself be a `git switch`, which must then not hold the refs back.
func (s *State) followRefs(inBackground bool) {
	if s.refCache == nil || s.Branch().Name == "" {
		return
	}
	if refs, err := s.refCache.Current(s.ctx); err != nil || s.hasFollowed(refs) || s.copyRefs(s.ctx) != nil {
		return // Whoever watches the refs reports the first failure, and WaitReady the second.
	}
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	refs, err := s.refCache.Current(s.ctx) // Refs from before the wait could undo a promote.
	if err != nil || s.ctx.Err() != nil || s.hasFollowed(refs) {
		return
	}
	began, last := time.Now(), cmp.Or(s.follow.last.Load(), new(followed))
	now := &followed{refs: refs, symbolic: last.symbolic}
	_, busy := s.dir.GitHolds(packedrefs.FileName)
	if !busy {
		now.inUse, busy, err = s.takeRefs(s.ctx, refs, inBackground)
	}
	if !busy && err == nil {
		now.symbolic, err = refs.Symbolic, s.dir.FollowSymbolic(last.symbolic, refs.Symbolic)
	}
	if busy || err != nil {
		const pauseShare = 10 // A lock that stays must not keep the daemon busy.
		now.retry = time.Now().Add(pauseShare * min(time.Since(began), 50*time.Millisecond))
	}
	if err != nil && s.ctx.Err() == nil {
		if now.failure = err.Error(); last.failure != now.failure {
			s.log.Warn("cannot update the session's copy of the refs", "session", s.name, "error", err)
		}
	}
	s.follow.last.Store(now)
}

// FollowRefsSoon is FollowRefs in the background, for a caller that has just had refs from
// the [RefCache]. It must not be called during Close.
func (s *State) FollowRefsSoon(refs *gitdir.SharedRefs) {
	if !s.hasFollowed(refs) && s.follow.running.CompareAndSwap(false, true) {
		s.background.Go(func() {
			defer s.follow.running.Store(false)
			s.followRefs(true)
		})
	}
}

func (s *State) hasFollowed(refs *gitdir.SharedRefs) bool {
	last := s.follow.last.Load()
	if last == nil || last.refs != refs || !last.retry.IsZero() && time.Now().After(last.retry) {
		return false
	}
	if last.inUse == nil {
		return true
	}
	inUse, err := s.dir.AllBranchesInUse()
	return err != nil || slices.Equal(inUse, last.inUse)
}

// refreshRefs is for a rebase, which updates the refs of a detached session too. The
// caller holds s.writeMu.
func (s *State) refreshRefs(ctx context.Context) error {
	refs, err := sharedRefsOf(ctx, s.repo)
	if err == nil {
		_, _, err = s.takeRefs(ctx, &refs, false)
	}
	return err
}

// takeRefs returns the branches in use if one of them stayed behind, and whether Git's locks
// kept any ref back. The caller holds s.writeMu.
func (s *State) takeRefs(ctx context.Context, current *gitdir.SharedRefs, inBackground bool) (inUse []string, busy bool, err error) {
	if copied, _ := os.ReadFile(s.copiedRefsFile()); bytes.Equal(copied, current.Packed) {
		return nil, false, nil
	}
	p, err := s.planFollow(ctx, current.Direct())
	if err != nil {
		return nil, false, err
	}
	p.inBackground = inBackground
	skipped, err := s.applyFollow(p, current)
	if err == nil && p.blocked && len(skipped) == 0 {
		return s.takeRefs(ctx, current, inBackground)
	}
	if p.heldBack {
		inUse = p.inUse
	}
	return inUse, len(skipped) > 0, err
}

// A followPlan says which of the repository's refs a session takes.
type followPlan struct {
	// own are the session's refs, and next the values that some of them get.
	own, next gitdir.Refs
	// copied are the repository's refs as the session has got them so far. adopted says that
	// the file does not have them yet.
	copied  gitdir.Refs
	adopted bool

	inBackground bool
	inUse        []string
	// A ref stays behind since it is in use, or since one that this plan deletes is still in its way.
	heldBack, blocked bool
}

// switchTimeout is how long the lock of the index may stand for a `git switch`.
const switchTimeout = time.Minute

// beingCheckedOut returns the branches of next that Git has switched to since the plan, or may be
// switching to. A switch reads its branch first and writes HEAD last, and a move in between would leave
// the files of the old commit as staged changes. Taking the index's lock instead would make it fail.
func (s *State) beingCheckedOut(p *followPlan, next gitdir.Refs) []string {
	moved := slices.DeleteFunc(slices.Collect(maps.Keys(next)), func(name string) bool {
		return p.own[name].IsZero() || !strings.HasPrefix(name, branch.Prefix)
	})
	if top := s.mountPoint.Load(); len(moved) == 0 || p.inBackground && top != nil && gitdir.Switching(*top) {
		return moved
	}
	since, locked := s.dir.GitHolds(indexFile)
	inUse, err := s.dir.AllBranchesInUse()
	if err != nil || locked && time.Since(since) < switchTimeout {
		return moved
	}
	return slices.DeleteFunc(moved, func(name string) bool { return !slices.Contains(inUse, name) })
}

func (s *State) planFollow(ctx context.Context, theirs gitdir.Refs) (p *followPlan, err error) {
	p = &followPlan{next: gitdir.Refs{}}
	var inUseErr, ownErr error
	p.inUse, inUseErr = s.dir.AllBranchesInUse()
	p.own, ownErr = gitdir.ReadRefs(s.dir)
	p.copied, err = s.copiedRefs()
	if err := errors.Join(inUseErr, ownErr, err); err != nil {
		return nil, err
	}
	interrupted, err := os.ReadFile(s.nextRefsFile())
	if p.adopted = err == nil; p.adopted {
		p.adopt(packedrefs.Parse(interrupted))
	}
	p.adopt(theirs)
	for _, name := range differingRefs(p.copied, theirs) {
		own, id := p.own[name], theirs[name]
		switch {
		case own != p.copied[name] && !s.isNewerFetch(ctx, name, own, id):
		case id.IsZero() && s.Branch().Name == "": // A detached session keeps what it was given.
		case slices.Contains(p.inUse, name):
			p.heldBack = true
		default:
			p.next[name] = id
		}
	}
	p.dropClashes(theirs)
	return p, nil
}

// adopt counts a ref as unchanged again if the session has it as the repository does, as
// after a promote, or after both have fetched.
func (p *followPlan) adopt(theirs gitdir.Refs) {
	for _, name := range differingRefs(p.copied, theirs) {
		if p.own[name] == theirs[name] {
			p.copied[name], p.adopted = theirs[name], true
		}
	}
}

// dropClashes leaves out each new ref that Git cannot have beside one of the session's.
func (p *followPlan) dropClashes(theirs gitdir.Refs) {
	// Each of these has a ref that only the session has: by its name, and by the directories above it.
	files, dirs := map[string]string{}, map[string]string{}
	for _, name := range slices.AppendSeq(slices.Clone(p.inUse), maps.Keys(p.own)) { // An unborn branch has its name already.
		if !theirs[name].IsZero() {
			continue
		}
		files[name] = name
		for dir := path.Dir(name); len(dir) > 1; dir = path.Dir(dir) {
			dirs[dir] = name
		}
	}
	for name := range p.next {
		if !p.own[name].IsZero() {
			continue
		}
		other := dirs[name]
		for dir := path.Dir(name); other == "" && len(dir) > 1; dir = path.Dir(dir) {
			other = files[dir]
		}
		if other != "" {
			_, goes := p.next[other]
			p.blocked = p.blocked || goes && !p.own[other].IsZero()
			delete(p.next, name)
		}
	}
}

func differingRefs(a, b gitdir.Refs) (names []string) {
	for name, id := range a {
		if b[name] != id {
			names = append(names, name)
		}
	}
	for name, id := range b {
		if _, both := a[name]; !both && !id.IsZero() {
			names = append(names, name)
		}
	}
	return names
}

// isNewerFetch reports whether the repository has seen more of a remote's branch than the
// session's own fetch or push did.
func (s *State) isNewerFetch(ctx context.Context, name string, own, theirs gitodb.OID) bool {
	if !strings.HasPrefix(name, "refs/remotes/") || own.IsZero() || theirs.IsZero() {
		return false
	}
	newer, _ := s.contains(ctx, theirs, own)
	return newer
}

// nextRefsFile is what copiedRefsFile is about to become. Without it, a ref that was replaced
// just before a crash would count as changed by the session, and never follow again.
func (s *State) nextRefsFile() string { return filepath.Join(s.meta, "refs.next") }

func (s *State) applyFollow(p *followPlan, current *gitdir.SharedRefs) (skipped []string, err error) {
	if len(p.next) == 0 && !p.adopted {
		return nil, nil
	}
	peel := packedrefs.Peeler(s.repo.Peel).Knowing(current.Packed)
	writeNext := func() error {
		return durable.WriteFile(s.nextRefsFile(), packedrefs.Encode(p.copied.With(p.next), peel), 0o600)
	}
	if err := writeNext(); err != nil {
		return nil, err
	}
	if len(p.next) > 0 {
		if skipped, err = s.replaceRefs(p, peel); err != nil {
			return nil, err
		}
		if err := durable.Step("follow.record"); err != nil {
			return nil, err
		}
	}
	for _, name := range skipped {
		delete(p.next, name)
	}
	if len(skipped) > 0 {
		if err := writeNext(); err != nil {
			return nil, err
		}
	}
	// If a power loss undoes this rename, the next plan finds the file.
	return skipped, os.Rename(s.nextRefsFile(), s.copiedRefsFile())
}

// replaceRefs first gives the session what the new commits need beside their objects.
func (s *State) replaceRefs(p *followPlan, peel packedrefs.Peeler) (skipped []string, err error) {
	if s.repo.HasFewLFSObjects() {
		s.linkLFSObjects()
	} else {
		s.background.Go(s.linkLFSObjects)
	}
	if err := s.dir.AddShallow(s.repo.NewShallow()); err != nil {
		return nil, err
	}
	if err := durable.Step("follow.write-refs"); err != nil {
		return nil, err
	}
	return s.dir.ReplaceRefs(p.own, p.next, peel, func(next gitdir.Refs) []string { return s.beingCheckedOut(p, next) })
}
