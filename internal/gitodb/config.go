package gitodb

import (
	"context"
	"path/filepath"
	"sync"

	"vibefs/internal/gitcmd"
)

// checkout is the session for which a view evaluates the repository's config.
type checkout struct {
	// fixed lacks what locate gives.
	fixed gitcmd.Checkout

	mu sync.Mutex // guards what follows
	// locate is what [Repo.FollowCheckout] was given, or nil.
	locate func() (top, branch string)
	alias  string
	// config is main as it holds in evaluatedIn.
	main, config *gitcmd.Config
	evaluatedIn  gitcmd.Checkout
}

// ForSession is [Repo.WithObjectDir] for a session that has a config.worktree of its own.
func (r *Repo) ForSession(gitDir string, own gitcmd.WorktreeConfig) *Repo {
	view := r.viewFor(&checkout{fixed: gitcmd.Checkout{GitDir: gitDir, WorktreeConfig: own}}, filepath.Join(gitDir, "objects"))
	view.sessionLFS = gitDir
	return view
}

// FollowCheckout gives a session's view the means to learn where the session is mounted
// and which branch it is on, for the conditions of includes. Either may be empty.
func (r *Repo) FollowCheckout(locate func() (top, branch string)) {
	r.checkout.mu.Lock()
	defer r.checkout.mu.Unlock()
	r.checkout.locate = locate
}

// SetGitDirAlias tells a session's view of another real path that its Git directory can have.
func (r *Repo) SetGitDirAlias(alias string) {
	r.checkout.mu.Lock()
	defer r.checkout.mu.Unlock()
	if r.checkout.alias = alias; alias == r.checkout.fixed.GitDir {
		r.checkout.alias = ""
	}
}

// Checkout returns what the conditions of includes now see of a view.
func (r *Repo) Checkout() gitcmd.Checkout {
	if r.checkout == nil {
		return gitcmd.Checkout{GitDir: r.commonDir}
	}
	r.checkout.mu.Lock()
	defer r.checkout.mu.Unlock()
	return r.checkout.now()
}

func (c *checkout) now() gitcmd.Checkout {
	now := c.fixed
	now.GitDirAlias = c.alias
	if c.locate != nil {
		now.Top, now.Branch = c.locate()
	}
	return now
}

// Config returns the repository's current settings. In a session's view, they are those
// that a worktree would have in the session's place. None comes from the session's own
// config. It returns the same pointer for as long as nothing changes.
func (r *Repo) Config(ctx context.Context) (*gitcmd.Config, error) {
	main, err := r.configs.Get(ctx)
	if err != nil || r.checkout == nil || main.HoldsWith(r.checkout.fixed.WorktreeConfig) {
		return main, err
	}
	c := r.checkout
	c.mu.Lock()
	defer c.mu.Unlock()
	if now := c.now(); c.main != main || c.evaluatedIn != now {
		config, err := main.In(ctx, now)
		if err != nil {
			return nil, err
		}
		c.main, c.config, c.evaluatedIn = main, config, now
	}
	return c.config, nil
}
