package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"vibefs/internal/advice"
	"vibefs/internal/english"
	"vibefs/internal/ipc"
	"vibefs/internal/refusal"
)

func (a *app) rebaseCommand() *cobra.Command {
	var onto string
	var all bool
	cmd := &cobra.Command{
		Use:   "rebase [ID]",
		Short: "Move a session to a newer base",
		Long: `Merges the session's commits and edits with a newer commit of the repository, and
makes that its base. The session stays mounted, and files that do not change keep
their inodes and times.

A conflict loses neither side: text gets conflict markers, and anything else gets
a second file, named PATH~upstream or PATH~session. The exit status is then 3, and
promote refuses until each conflict is resolved. "vibe status" lists them.

--all does this for every session in turn. One that conflicts or is refused does
not stop the others.`,
		Example:           "  vibe rebase fix-login\n  vibe rebase fix-login --onto origin/main\n  vibe rebase --all",
		SuggestFor:        []string{"update", "pull", "sync"},
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeArgs(a.completeSessions()),
		RunE: func(cmd *cobra.Command, args []string) error {
			if all && len(args) > 0 {
				return refusal.Usagef("--all means every session; leave out %q, or the flag", args[0])
			} else if all {
				return a.rebaseAll(cmd.Context(), onto)
			}
			id, err := a.sessionID(args)
			if err != nil {
				return err
			}
			return a.rebase(cmd.Context(), ipc.Rebase{VibeID: id, Onto: onto})
		},
	}
	cmd.Flags().StringVar(&onto, "onto", "HEAD", "the new base, a `REV` of the repository")
	cmd.Flags().BoolVar(&all, "all", false, "rebase every session")
	completeFlag(cmd, "onto", a.completeRevisions())
	return cmd
}

func (a *app) rebase(ctx context.Context, request ipc.Rebase) error {
	r, err := a.client.Rebase(ctx, request)
	if err != nil {
		return err
	}
	a.warn(r.Warnings...)
	if err := a.report(r, func() { a.printRebased(r) }); err != nil || len(r.Conflicts) == 0 {
		return err
	}
	a.hint("resolve each conflict in the session, then `%s` or `%s`", advice.Command("merge", r.VibeID), advice.Command("promote", r.VibeID))
	return exitStatus(exitRefused)
}

// rebasedAll is the result of rebase --all. A session with conflicts counts as rebased.
type rebasedAll struct {
	Rebased []ipc.Rebased  `json:"rebased"`
	Failed  []failedRebase `json:"failed"`
}

type failedRebase struct {
	VibeID string `json:"vibe_id"`
	Reason string `json:"reason"`
}

func (a *app) rebaseAll(ctx context.Context, onto string) error {
	list, err := a.client.ListSessions(ctx, ipc.ListSessions{All: true})
	if err != nil {
		return err
	}
	result, status := rebasedAll{[]ipc.Rebased{}, []failedRebase{}}, exitDone
	for _, s := range list.Sessions {
		r, err := a.client.Rebase(ctx, ipc.Rebase{VibeID: s.VibeID, Onto: onto})
		if err != nil {
			a.printError(fmt.Errorf("%s: %w", s.VibeID, err))
			result.Failed, status = append(result.Failed, failedRebase{VibeID: s.VibeID, Reason: err.Error()}), max(status, statusOf(err))
			continue
		}
		a.warn(r.Warnings...)
		if result.Rebased = append(result.Rebased, r); !a.json {
			a.printRebased(r)
		}
		if len(r.Conflicts) > 0 {
			status = exitRefused
		}
	}
	if len(list.Sessions) == 0 {
		a.hint("there are no sessions to rebase")
	}
	if err := a.report(result, func() {}); err != nil || status == exitDone {
		return err
	}
	return exitStatus(status)
}

func (a *app) printRebased(r ipc.Rebased) {
	if r.Base == r.OldBase {
		a.out.Printf("%s is already on %s.\n", r.VibeID, shortCommit(r.Base))
		return
	}
	a.out.Printf("Rebased %s from %s onto %s: %s updated, %s replayed.\n",
		r.VibeID, shortCommit(r.OldBase), shortCommit(r.Base), english.Count(r.Files, "file"), english.Count(r.Commits, "commit"))
	a.printConflicts(r.Conflicts)
}
