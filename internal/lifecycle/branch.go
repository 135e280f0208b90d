package lifecycle

import (
	"context"
	"fmt"
	"strings"
	"sync"

	"vibefs/internal/advice"
	"vibefs/internal/durable"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/branch"
	"vibefs/internal/lifecycle/refs"
	"vibefs/internal/refusal"
)

// branchClaims has the branches that are about to enter a session's record.
type branchClaims struct {
	mu   sync.Mutex
	byID map[string]string // the session's id, by the branch's name
}

// claimBranch keeps any other session from getting a branch until release is called. By then
// the record of the session id has it, or never will.
func (m *Manager) claimBranch(id, name string) (release func(), err error) {
	c := &m.branchClaims
	c.mu.Lock()
	defer c.mu.Unlock()
	if owner := m.branchOwnerLocked(name); owner != "" {
		return nil, refusal.Errorf("the branch %s belongs to the session %s; work there with `%s`, close it, or choose another branch",
			name, owner, advice.Command("sh", owner))
	}
	if c.byID == nil {
		c.byID = map[string]string{}
	}
	c.byID[name] = id
	return func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.byID, name)
	}, nil
}

// BranchOwner returns the session that a branch belongs to, or "".
func (m *Manager) BranchOwner(name string) string {
	m.branchClaims.mu.Lock()
	defer m.branchClaims.mu.Unlock()
	return m.branchOwnerLocked(name)
}

func (m *Manager) branchOwnerLocked(name string) string {
	for _, record := range m.Records() {
		if record.Branch.Name == name {
			return record.ID
		}
	}
	return m.branchClaims.byID[name]
}

// findBranch claims a branch for a new session, and says what the repository has of it.
func (m *Manager) findBranch(ctx context.Context, id, name string) (found branch.Found, release func(), err error) {
	if err := branch.CheckName(name); err != nil {
		return found, nil, err
	}
	if release, err = m.claimBranch(id, name); err != nil {
		return found, nil, err
	}
	if found, err = branch.Find(ctx, m.repo, name); err != nil {
		release()
	}
	return found, release, err
}

// A branchStart is how a spawn gets onto its branch. A detached one has only from.
type branchStart struct {
	found branch.Found
	// from takes the place of SpawnOptions.From.
	from string
	// upstream is what a new branch is to track, if anything.
	upstream string
	// guessed says that from is a remote's branch of the same name.
	guessed bool
	release func()
}

// chooseBranchStart decides as `git worktree add` does.
func (m *Manager) chooseBranchStart(ctx context.Context, options SpawnOptions) (start branchStart, err error) {
	if start = (branchStart{from: options.From, release: func() {}}); options.Branch == "" {
		return start, nil
	}
	if start.found, start.release, err = m.findBranch(ctx, options.ID, options.Branch); err != nil {
		return start, err
	}
	switch tip := start.found.Tip; {
	case !tip.IsZero():
		start.from, err = tip.String(), m.checkFromIsTip(ctx, options, tip)
	case options.From == "":
		start.from, err = start.found.GuessRemote(ctx, m.repo)
		start.upstream, start.guessed = start.from, start.from != ""
	default:
		start.upstream = m.upstreamFor(ctx, options)
	}
	if err != nil {
		start.release()
	}
	return start, err
}

func (m *Manager) checkFromIsTip(ctx context.Context, options SpawnOptions, tip gitodb.OID) error {
	if options.From == "" {
		return nil
	}
	from, err := refs.ResolveBase(ctx, m.repo, options.GitDir, options.From)
	if err == nil && from != tip {
		return refusal.Usagef("the branch %s exists, and is not at %s; leave out --from to go on with it, or choose another branch", options.Branch, options.From)
	}
	return err
}

// upstreamFor returns the branch that branch.autoSetupMerge has a new one track, or "".
func (m *Manager) upstreamFor(ctx context.Context, options SpawnOptions) string {
	config, err := m.repo.Config(ctx)
	if err != nil {
		return ""
	}
	ref, _ := m.repo.Git(ctx, "rev-parse", "--verify", "--quiet", "--symbolic-full-name", "--end-of-options", options.From).Text()
	remoteBranch, isRemote := strings.CutPrefix(ref, "refs/remotes/")
	var tracks bool
	switch config.Text("branch.autoSetupMerge") {
	case "always":
		tracks = isRemote || strings.HasPrefix(ref, branch.Prefix) && options.From != "HEAD"
	case "simple":
		tracks = isRemote && strings.HasSuffix(remoteBranch, "/"+options.Branch)
	default:
		enabled, _ := config.Bool("branch.autoSetupMerge", true)
		tracks = isRemote && enabled
	}
	if !tracks {
		return ""
	}
	return ref
}

// branchAt returns the record of a branch whose session starts from base.
func branchAt(name string, found branch.Found, base gitodb.OID) branch.Branch {
	switch {
	case name == "":
		return branch.Branch{}
	case found.Tip.IsZero():
		return branch.Branch{Name: name, Made: true, Start: base}
	}
	return branch.Branch{Name: name, Start: found.Tip, Inherited: found.Tip}
}

// track gives a new session's branch its upstream, and returns a warning if it cannot.
func (m *Manager) track(ctx context.Context, s *Session, upstream string) []string {
	if upstream == "" {
		return nil
	}
	if err := s.Git.Branch().Track(ctx, m.repo, upstream); err != nil {
		return []string{fmt.Sprintf("the branch %s has no upstream: %v", s.Git.Branch().Name, err)}
	}
	return nil
}

// makeBranch makes a new session's branch in the repository. It comes after the record,
// since a rollback could not tell it from a branch that someone else has made.
func (m *Manager) makeBranch(ctx context.Context, kind string, b branch.Branch) error {
	if !b.Made {
		return nil
	}
	err := durable.Do(kind+".make-branch", func() error { return b.Create(context.WithoutCancel(ctx), m.repo) })
	if err != nil {
		return fmt.Errorf("cannot make the branch %s: %w", b.Name, err)
	}
	return nil
}

// makeMissingBranch is for a session whose making was cut short after its record. If it
// fails, the session works all the same, and its first promote makes the branch.
func (m *Manager) makeMissingBranch(ctx context.Context, kind, id string) {
	record, _ := m.Record(id)
	if !record.Branch.Made {
		return
	}
	tip, err := record.Branch.Tip(ctx, m.repo)
	if err == nil && tip.IsZero() {
		branch.Update{Ref: record.Branch.Ref(), New: record.Branch.Start}.BreakLock(m.repo)
		err = m.makeBranch(ctx, kind, record.Branch)
	}
	if err != nil {
		m.notices.Addf("%s: %v", id, err)
	}
}

// renameBranch gives a session the branch that a promote has made of its own, if there is one.
func (m *Manager) renameBranch(ctx context.Context, s *Session, renamed branch.Branch) error {
	old := s.Git.Branch()
	if renamed.Name == "" || renamed.Name == old.Name {
		return nil
	}
	return durable.Do("promote.rename-branch", func() error {
		tip, err := old.Tip(ctx, m.repo)
		if err == nil && tip.IsZero() {
			err = old.RemoveSettings(ctx, m.repo)
		}
		if err == nil {
			err = m.Update(s.ID, func(r *Record) { r.Branch = renamed })
		}
		if err == nil {
			s.Git.SetBranch(renamed)
		}
		return err
	})
}

// deleteEmptyBranch deletes the branch that VibeFS made for a session, if it never got a
// commit of its own. A failure must not keep a session from closing, as on a full disk.
func (m *Manager) deleteEmptyBranch(ctx context.Context, record Record) {
	b := record.Branch
	if !b.Made {
		return
	}
	err := durable.Do("close.delete-branch", func() error {
		tip, err := b.Tip(ctx, m.repo)
		if err == nil && (tip == b.Start || tip == record.Base) {
			_, err = b.DeleteIfMerged(ctx, m.repo, tip)
		}
		return err
	})
	if err != nil {
		m.notices.Addf("the branch %s of the closed session %s stays: %v", b.Name, record.ID, err)
	}
}
