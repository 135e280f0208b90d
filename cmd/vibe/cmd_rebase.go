package main

import (
	"context"

	"github.com/spf13/cobra"

	"vibefs/internal/advice"
	"vibefs/internal/english"
	"vibefs/internal/ipc"
)

func (a *app) rebaseCommand() *cobra.Command {
	var onto string
	cmd := &cobra.Command{
		Use:   "rebase [ID]",
		Short: "Move a session to a newer base",
		Long: `Merges the session's commits and edits with a newer commit of the repository, and
makes that its base. The session stays mounted, and files that do not change keep
their inodes and times.

A conflict loses neither side: text gets conflict markers, and anything else gets
a second file, named PATH~upstream or PATH~session. The exit status is then 3, and
promote refuses until each conflict is resolved. "vibe status" lists them.`,
		Example:           "  vibe rebase fix-login\n  vibe rebase fix-login --onto origin/main",
		SuggestFor:        []string{"update", "pull", "sync"},
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeArgs(a.completeSessions()),
		RunE: func(cmd *cobra.Command, args []string) error {
			id, err := a.sessionID(args)
			if err != nil {
				return err
			}
			return a.rebase(cmd.Context(), ipc.Rebase{VibeID: id, Onto: onto})
		},
	}
	cmd.Flags().StringVar(&onto, "onto", "HEAD", "the new base, a `REV` of the repository")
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
	a.hint("resolve each conflict in the session, then `%s`", advice.Command("promote", r.VibeID))
	return exitStatus(exitRefused)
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
