// Package fastforward moves a branch of the user's repository to a later commit, with the files
// of the checkout that is on it, and never over uncommitted work.
//
// It runs in the user's command and not in the daemon, because the checkout's filters and hooks
// expect the user's environment. Git itself makes the change, in a process that outlives this one.
package fastforward

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"vibefs/internal/english"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitcmd"
	"vibefs/internal/gitdriver"
	"vibefs/internal/refusal"
)

// ErrMoved means that the branch is not at the commit that the move starts from.
var ErrMoved = errors.New("the branch has moved")

const lfsConfig = ".lfsconfig"

// A Move takes a branch from one commit to a descendant of it.
type Move struct {
	CommonDir string
	// Branch is the short name.
	Branch string
	// Checkout is the top of the worktree that uses the branch, if any does.
	Checkout string
	From, To string
	// Untrusted says that nothing of the new tree may be run: no hook, and no filter's script.
	Untrusted bool
}

func (m Move) ref() string { return "refs/heads/" + m.Branch }

// Check returns the error that Run would, as far as that can be told without changing anything.
func (m Move) Check(ctx context.Context) error {
	if tip, err := m.tip(ctx); err != nil {
		return err
	} else if tip != m.From {
		return ErrMoved
	}
	if m.Checkout == "" {
		return nil
	}
	checkout, err := m.usableCheckout(ctx)
	if err != nil {
		return err
	}
	changes, err := m.changes(ctx)
	if err != nil {
		return err
	}
	if paths, err := m.inTheWay(ctx, changes); err != nil {
		return err
	} else if len(paths) > 0 {
		return refusal.Errorf("it would overwrite your uncommitted work in %s: %s; commit, stash or move that", m.Checkout, english.QuotedList(paths))
	}
	if m.Untrusted {
		return m.refuseFilterScripts(ctx, checkout, changes)
	}
	return nil
}

func (m Move) tip(ctx context.Context) (string, error) {
	return gitcmd.New(ctx, m.CommonDir, "show-ref", "--verify", "--hash", m.ref()).Text()
}

func (m Move) usableCheckout(ctx context.Context) (gitcmd.Location, error) {
	if gitcmd.CommonDirOf(m.Checkout) != m.CommonDir {
		return gitcmd.Location{}, refusal.Errorf("%s is checked out in %s, and no checkout is there; bring it back, or run `git worktree prune`", m.Branch, m.Checkout)
	}
	gitDir, err := gitcmd.InCheckout(ctx, m.Checkout, "rev-parse", "--absolute-git-dir").Text()
	if err != nil {
		return gitcmd.Location{}, err
	}
	head, _ := gitcmd.New(ctx, gitDir, "symbolic-ref", "--quiet", "HEAD").Text() // It fails for a detached HEAD.
	stopped := slices.ContainsFunc([]string{"MERGE_HEAD", "CHERRY_PICK_HEAD", "REVERT_HEAD", "rebase-apply", "sequencer"}, func(name string) bool {
		return fsutil.Exists(filepath.Join(gitDir, name))
	})
	if stopped || head != m.ref() {
		return gitcmd.Location{}, refusal.Errorf("a git command has stopped half-way on %s in %s; finish or abort it, as `git status` says there", m.Branch, m.Checkout)
	}
	return gitcmd.Location{CommonDir: m.CommonDir, GitDir: gitDir, WorkTree: m.Checkout}, nil
}

// refuseFilterScripts refuses a script that Git would write, and then run for the next file.
func (m Move) refuseFilterScripts(ctx context.Context, checkout gitcmd.Location, changes map[string]change) error {
	config, err := checkout.Config(ctx)
	if err != nil {
		return err
	}
	if _, changed := changes[lfsConfig]; changed {
		return refusal.Errorf("it changes %s, which names the server that Git LFS would ask with your credentials; review that, and merge it with Git", lfsConfig)
	}
	for _, script := range gitdriver.FilterScripts(config, m.Checkout) {
		name := strings.TrimPrefix(script, m.Checkout+"/")
		if _, changed := changes[name]; changed {
			return refusal.Errorf("it changes %q, which a filter of Git's would run outside the sandbox; review that, and merge it with Git", name)
		}
	}
	return nil
}

// Run makes the move, with reason in the reflog. What Git's hooks print goes to output.
func (m Move) Run(ctx context.Context, reason string, output io.Writer) error {
	// An editor's git status holds the index's lock for a moment, and Git does not wait for it.
	const tries, pause = 20, 100 * time.Millisecond
	for try := 1; ; try++ {
		err := m.try(ctx, reason, output)
		if err == nil || try == tries || !strings.Contains(err.Error(), "index.lock") {
			return err
		}
		time.Sleep(pause)
	}
}

func (m Move) try(ctx context.Context, reason string, output io.Writer) error {
	if err := m.Check(ctx); err != nil {
		return err
	}
	var safeguards []gitcmd.Setting
	if m.Untrusted {
		scratch, err := os.MkdirTemp("", "vibe-filters-")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(scratch) }()
		if safeguards, err = m.safeguards(ctx, scratch); err != nil {
			return err
		}
	}
	cmd := m.command(ctx, reason, safeguards)
	err := cmd.Run()
	if err == nil {
		if printed := cmd.Stderr(); printed != "" {
			_, _ = fmt.Fprintln(output, printed) // The branch has moved, whether or not this is seen.
		}
		return nil
	}
	switch tip, tipErr := m.tip(ctx); {
	case tipErr != nil || tip == m.From:
		return err
	case tip != m.To:
		return ErrMoved
	}
	return nil
}

func (m Move) command(ctx context.Context, reason string, settings []gitcmd.Setting) *gitcmd.Command {
	settings = append(settings, gitcmd.Setting{Key: "maintenance.auto", Value: "false"})
	if m.Checkout == "" {
		return gitcmd.New(ctx, m.CommonDir, "-c", "core.fsync=reference", "update-ref", "-m", reason+": Fast-forward", m.ref(), m.To, m.From).Settings(settings)
	}
	// The branch's mergeOptions could ask for a squash, and merge.autoStash would touch the user's edits.
	settings = append(settings, gitcmd.Setting{Key: "branch." + m.Branch + ".mergeOptions"})
	return gitcmd.InCheckout(ctx, m.Checkout, "-c", "core.fsync=committed,reference",
		"merge", "--quiet", "--ff-only", "--no-autostash", "--no-overwrite-ignore", m.To).Env("GIT_REFLOG_ACTION=" + reason).Settings(settings)
}

// safeguards turn off all hooks. Even one that the move leaves unchanged may run what it brings, as
// with npm install. So may a filter, and those run in scratch.
func (m Move) safeguards(ctx context.Context, scratch string) ([]gitcmd.Setting, error) {
	place := gitcmd.Location{GitDir: m.CommonDir}
	var err error
	if m.Checkout != "" {
		if place, err = m.usableCheckout(ctx); err != nil {
			return nil, err
		}
	}
	config, err := place.Config(ctx)
	if err != nil {
		return nil, err
	}
	settings := []gitcmd.Setting{{Key: "core.hooksPath", Value: "/dev/null"}}
	for _, key := range config.Keys("hook.") {
		if hook, ok := strings.CutSuffix(key, ".event"); ok {
			settings = append(settings, gitcmd.Setting{Key: hook + ".enabled", Value: "false"})
		}
	}
	filters := gitdriver.FiltersButLFS(config)
	for _, filter := range filters {
		if err := filter.Provide(m.Checkout, scratch); err != nil {
			return nil, err
		}
	}
	return append(settings, gitdriver.FiltersIn(filters, scratch, place.GitDir)...), nil
}
