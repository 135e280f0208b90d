package client

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"vibefs/internal/advice"
	"vibefs/internal/ipc"
	"vibefs/internal/layout"
	"vibefs/internal/refusal"
)

// RunOptions say which session a command is to run in, and how to make that if it is new.
type RunOptions struct {
	// VibeID, if empty, is that of the session which the client's directory is in, or else is made up.
	VibeID string
	// From is a revision, and Fork a session. At most one is set.
	From, Fork string
	// Dirty carries the checkout's uncommitted changes over.
	Dirty bool
	// Branch is VibeID if it is empty, unless Detach is set.
	Branch string
	Detach bool
	// InPlace, if true, shows the session at the checkout's path, from now on. If false, this one
	// command has an ordinary view even of a session that is in place.
	InPlace *bool
	Hooks   HookOptions
	Sandbox SandboxOptions
	ipc.MountOptions
}

// PrepareRun readies a session for [Client.Exec] or [Client.Command]. It makes one that is new,
// and runs its hooks. The session's Warnings are for the user, also if there is an error.
func (c *Client) PrepareRun(ctx context.Context, options RunOptions) (s ipc.Session, made bool, err error) {
	if options.Transport == ipc.TransportNone {
		return s, false, refusal.Usagef("a command needs a mount to run in; leave out --mount none")
	}
	repo, err := c.repository()
	if err != nil {
		return s, false, err
	}
	options.VibeID = options.chooseID(repo)
	if err := layout.ValidateID(options.VibeID); err != nil {
		return s, false, err
	}
	if options.wantsInPlace() {
		if err := checkCanBeInPlace(); err != nil {
			return s, false, err
		}
	}
	defer func() { s.InPlace = s.InPlace && (options.InPlace == nil || *options.InPlace) }()
	choices, err := c.chooseSandbox(ctx, options.VibeID, options.Sandbox)
	if err != nil {
		return s, false, err
	}
	unlock, err := c.lockRun(ctx, repo, options.VibeID)
	if err != nil {
		return s, false, err
	}
	defer unlock()
	options.View = true
	if slices.Contains(repo.Layout.SessionIDs(), options.VibeID) {
		s, err = c.reenter(ctx, options, choices)
		if err == nil && options.wantsInPlace() {
			err = c.putInPlace(ctx, &s)
		}
		if err == nil {
			err = c.retrySetup(ctx, repo, s, options.Hooks)
		}
		return s, false, err
	}
	if s, err = c.makeForRun(ctx, options, choices); err != nil {
		return s, false, err
	}
	if options.wantsInPlace() && options.Fork != "" {
		if err := c.putInPlace(ctx, &s); err != nil {
			return s, true, err
		}
	}
	warnings, err := c.RunSetup(ctx, s, options.Fork, options.Hooks)
	s.Warnings = append(s.Warnings, warnings...)
	return s, true, err
}

func (o RunOptions) wantsInPlace() bool { return o.InPlace != nil && *o.InPlace }

func (o RunOptions) chooseID(repo Repository) string {
	if o.VibeID != "" {
		return o.VibeID
	}
	if repo.SessionID != "" && o.From == "" && o.Fork == "" {
		return repo.SessionID
	}
	taken := repo.Layout.SessionIDs()
	for attempt := 0; ; attempt++ {
		if id := layout.RandomID(attempt); !slices.Contains(taken, id) {
			return id
		}
	}
}

func (c *Client) makeForRun(ctx context.Context, o RunOptions, choices *ipc.Sandbox) (ipc.Session, error) {
	branch := cmp.Or(o.Branch, o.VibeID)
	if o.Detach {
		branch = ""
	}
	if o.Fork != "" {
		return c.Fork(ctx, ipc.Fork{VibeID: o.Fork, NewID: o.VibeID, Branch: branch, ForView: true, Sandbox: choices, MountOptions: o.MountOptions})
	}
	return c.Spawn(ctx, ipc.Spawn{
		VibeID: o.VibeID, From: o.From, Branch: branch, Dirty: o.Dirty, InPlace: o.wantsInPlace(), Sandbox: choices, MountOptions: o.MountOptions,
	})
}

// reenter readies a session that exists.
func (c *Client) reenter(ctx context.Context, o RunOptions, choices *ipc.Sandbox) (ipc.Session, error) {
	s, err := c.Session(ctx, o.VibeID)
	if err == nil {
		err = c.checkAgrees(ctx, s, o)
	}
	if err == nil && choices != nil {
		_, err = c.Confine(ctx, o.VibeID, *choices)
	}
	if err != nil {
		return ipc.Session{}, err
	}
	return c.Mount(ctx, ipc.Mount{VibeID: o.VibeID, MountOptions: o.MountOptions})
}

// checkAgrees refuses the options for a new session that one which exists does not fit.
func (c *Client) checkAgrees(ctx context.Context, s ipc.Session, o RunOptions) error {
	exists := func(flag, fact string, args ...any) error {
		return refusal.Errorf("%s exists, %s; go on in it with `%s`, or choose another id for %s",
			s.VibeID, fmt.Sprintf(fact, args...), advice.Command("run", s.VibeID), flag)
	}
	switch {
	case o.Dirty:
		return exists("--dirty", "and only a new session takes the checkout's changes")
	case o.Fork != "" && o.Fork != s.Parent:
		return exists("--fork", "and is no fork of %s", o.Fork)
	case o.Branch != "" && s.Branch == "":
		return exists("--branch", "and is on no branch")
	case o.Branch != "" && o.Branch != s.Branch:
		return exists("--branch", "and is on the branch %s", s.Branch)
	case o.Detach && s.Branch != "":
		return exists("--detach", "and is on the branch %s", s.Branch)
	case o.From == "":
		return nil
	}
	commit, err := c.resolveInCheckout(ctx, o.From)
	if err == nil && commit != s.Base {
		return exists("--from", "and stands on %.12s, not on %s", s.Base, o.From)
	}
	return err
}

// resolveInCheckout gives a revision the meaning that it has for [Client.Spawn].
func (c *Client) resolveInCheckout(ctx context.Context, revision string) (string, error) {
	repo, err := c.repository()
	if err != nil {
		return "", err
	}
	checkout := repo.Location
	if !repo.inCheckout() {
		checkout.CommonDir, checkout.GitDir, checkout.WorkTree = repo.Layout.CommonDir(), repo.Layout.CommonDir(), ""
	}
	commit, err := checkout.ResolveCommit(ctx, revision)
	return commit.String(), err
}
