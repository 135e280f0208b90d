package lifecycle

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/layout"
	"vibefs/internal/refusal"
)

var errRefLeft = errors.New("is left from a closed session")

// chooseBase resolves a new session's revision. If a closed session left a ref
// under its id, it must be that very commit: from any other, the first promote
// would have to drop the work that the ref holds.
func (m *Manager) chooseBase(ctx context.Context, options SpawnOptions) (gitodb.OID, error) {
	base, err := m.resolveBase(ctx, options.GitDir, options.From)
	if err != nil {
		return base, err
	}
	left, err := m.promotedCommit(ctx, options.ID)
	if resumes := options.From != "" && base == left; !left.IsZero() && !resumes {
		return base, refLeft(options.ID)
	}
	return base, err
}

// resolveBase returns the commit that a revision, or else HEAD, names in the
// checkout of gitDir, if a session can stand on it.
func (m *Manager) resolveBase(ctx context.Context, gitDir, revision string) (base gitodb.OID, err error) {
	checkout := m.checkoutAt(gitDir)
	if revision = cmp.Or(revision, "HEAD"); revision == "HEAD" {
		base, _ = m.lookUp(ctx, checkout, revision)
	}
	if base.IsZero() { // Git also says best why there is none.
		if base, err = checkout.ResolveCommit(ctx, revision); err != nil {
			return base, err
		}
	}
	return base, m.repo.CheckServable(ctx, base)
}

// promotedCommit returns what refs/vibes/<id> holds, or zero if there is no such ref.
func (m *Manager) promotedCommit(ctx context.Context, id string) (gitodb.OID, error) {
	if commit, sure := m.lookUp(ctx, m.checkoutAt(""), layout.Ref(id)); sure {
		return commit, nil
	}
	commit, err := m.repo.ResolveCommit(ctx, layout.Ref(id))
	if errors.Is(err, gitodb.ErrUnknownRevision) {
		return gitodb.OID{}, nil
	}
	return commit, err
}

// lookUp finds the commit of HEAD or of a ref's full name without starting Git,
// which takes as long as all the rest of a spawn. If it is sure and the commit is
// zero, there is no such ref.
func (m *Manager) lookUp(ctx context.Context, checkout gitodb.Location, ref string) (commit gitodb.OID, sure bool) {
	config, err := m.repo.Config(ctx)
	if err != nil {
		return gitodb.OID{}, false
	}
	if _, custom := config.Get("extensions.refStorage"); custom {
		return gitodb.OID{}, false
	}
	if commit, err = gitdir.Lookup(checkout, ref); err == nil && !commit.IsZero() {
		_, err = m.repo.Commit(commit) // It may be a tag.
	}
	if err != nil {
		return gitodb.OID{}, false
	}
	return commit, true
}

// checkoutAt accepts the Git directory of a linked worktree, whose HEAD is its
// own. Any other means the main one: the daemon runs no git in a session's.
func (m *Manager) checkoutAt(gitDir string) gitodb.Location {
	if filepath.Dir(gitDir) != filepath.Join(m.layout.CommonDir(), "worktrees") {
		gitDir = m.layout.CommonDir()
	}
	return gitodb.Location{CommonDir: m.layout.CommonDir(), GitDir: gitDir}
}

func refLeft(id string) error {
	return refusal.Errorf("%[1]s %[2]w; resume that work with `vibe spawn %[3]s --from vibes/%[3]s`, "+
		"choose another id, or delete it with `git update-ref -d %[1]s`", layout.Ref(id), errRefLeft, id)
}
