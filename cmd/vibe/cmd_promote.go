package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"vibefs/internal/advice"
	"vibefs/internal/english"
	"vibefs/internal/ipc"
	"vibefs/internal/refusal"
)

func (a *app) promoteCommand() *cobra.Command {
	var request ipc.Promote
	var paragraphs []string
	cmd := &cobra.Command{
		Use:   "promote [ID]",
		Short: "Commit a session's work to refs/vibes/ID",
		Long: `Commits what "git add --all" would stage, on top of any commits that were made in
the session, and points refs/vibes/ID at the result. Your checkout and index are not
touched. The session stays usable, and is clean afterwards.

A session on a branch moves that too. Promote refuses while the branch is checked
out, or has someone else's commits that the session lacks; --force then promotes to
refs/vibes/ID alone. Other branches and tags that were made in the session are
named, and --branches publishes them by the same rules.

Commits that were made in a submodule go to your checkout's copy of it, which keeps
them under the same ref. --recurse-submodules first commits the edits there.

Promote refuses, with exit status 3, in the middle of a git merge or rebase.
Without --force it also refuses while a rebase's conflicts are open, when edits in
a submodule would be left out, when more than half of the tree's files (and at
least 100) would be deleted, and when someone else has moved the ref.

--push publishes the session's branch and sets its upstream, or else refs/vibes/ID.
It never overwrites another host's work, even with --force. A push that fails for
another reason is tried again in the background.`,
		Example:           "  vibe promote fix-login -m 'Fix the login redirect'\n  vibe promote fix-login --push origin",
		SuggestFor:        []string{"commit", "push"},
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeArgs(a.completeSessions()),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if cmd.Flags().Changed("push") && request.Push == "" {
				return refusal.Usagef("--push needs the name of a remote; `git remote` lists them")
			}
			if request.VibeID, err = a.sessionID(args); err != nil {
				return err
			}
			request.Message = ipc.Path(strings.Join(paragraphs, "\n\n"))
			return a.promote(cmd.Context(), request)
		},
	}
	flags := cmd.Flags()
	flags.StringArrayVarP(&paragraphs, "message", "m", nil, "use `MSG` as the commit's message; each further one is a paragraph")
	flags.BoolVarP(&request.Force, "force", "f", false, "promote despite conflicts, edits in submodules, mass deletion or a moved ref")
	flags.BoolVar(&request.RecurseSubmodules, "recurse-submodules", false, "also commit the edits inside submodules")
	flags.StringVar(&request.Push, "push", "", "also publish the branch, or else the ref, on `REMOTE`")
	flags.BoolVar(&request.Branches, "branches", false, "also publish the session's other branches and its tags")
	completeFlag(cmd, "push", a.completeRemotes())
	return cmd
}

func (a *app) promote(ctx context.Context, request ipc.Promote) error {
	p, err := a.client.Promote(ctx, request)
	if err != nil {
		return err
	}
	a.warn(p.Warnings...)
	if err := a.report(p, func() { a.printPromoted(p) }); err != nil {
		return err
	}
	if p.PushError != nil {
		return p.PushError
	}
	if p.PublishError != nil {
		return p.PublishError
	}
	if p.Pushed != "" {
		for _, m := range p.Submodules {
			a.warn(fmt.Sprintf("the commits of the submodule %q were not pushed; in your checkout, run `git -C %s push REMOTE %s`",
				m.Path, advice.ShellWord(string(m.Path)), p.Ref))
		}
	}
	if p.Moved && len(p.Submodules) > 0 {
		a.hint("next: `%s && git submodule update --recursive` in your checkout", advice.Command("merge", p.VibeID))
	} else if p.Moved {
		a.hint("next: `%s` in your checkout", advice.Command("merge", p.VibeID))
	}
	return nil
}

func (a *app) printPromoted(p ipc.Promoted) {
	for _, m := range p.Submodules {
		what := "the commits"
		if m.Files > 0 {
			what = english.Count(m.Files, "file")
		}
		a.out.Printf("Promoted %s of the submodule %q to its %s at %s.\n", what, m.Path, p.Ref, shortCommit(m.Commit))
	}
	switch {
	case !p.Moved && len(p.Submodules)+len(p.Published) > 0:
	case !p.Moved:
		a.out.Printf("Nothing to promote: %s has no changes.\n", p.VibeID)
	case p.Files == 0:
		a.out.Printf("Promoted the commits of %s to %s at %s.\n", p.VibeID, p.Ref, shortCommit(p.Commit))
	default:
		a.out.Printf("Promoted %s to %s at %s.\n", english.Count(p.Files, "file"), p.Ref, shortCommit(p.Commit))
	}
	for _, published := range p.Published {
		if name, isTag := strings.CutPrefix(published.Ref, "refs/tags/"); isTag {
			a.out.Printf("Published the tag %s.\n", name)
		} else if name = strings.TrimPrefix(name, "refs/heads/"); published.Commit == "" {
			a.out.Printf("Deleted the branch %s, which the session has renamed.\n", name)
		} else {
			a.out.Printf("The branch %s is now at %s.\n", name, shortCommit(published.Commit))
		}
	}
	if p.Pushed != "" {
		a.out.Printf("Pushed %s to %s.\n", strings.TrimPrefix(cmp.Or(p.PushedRef, p.Ref), "refs/heads/"), p.Pushed)
	}
}
