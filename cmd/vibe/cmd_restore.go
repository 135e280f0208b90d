package main

import (
	"github.com/spf13/cobra"

	"vibefs/internal/advice"
	"vibefs/internal/ipc"
)

func (a *app) restoreCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "restore [ID] NAME",
		Short: "Return a session to a snapshot",
		Long: `Returns a session's files and Git state to a snapshot, in place. The state that it
replaces is first saved as another snapshot, so a restore can be undone.

Files that change get the present time and the others keep theirs, so that make
rebuilds just what changed. refs/vibes/ID does not move until the next promote.`,
		Example: `  vibe restore fix-login tests-pass
  vibe restore fix-login before-restore-1   # undo that`,
		SuggestFor:        []string{"rollback", "revert", "undo"},
		Args:              cobra.RangeArgs(1, 2),
		ValidArgsFunction: completeArgs(a.completeSessionOrSnapshot(), a.completeSnapshots()),
		RunE: func(cmd *cobra.Command, args []string) error {
			id, names, err := a.sessionIDAndOperands(args, 1)
			if err != nil {
				return err
			}
			restored, err := a.client.Restore(cmd.Context(), ipc.Restore{VibeID: id, Name: names[0]})
			if err != nil {
				return err
			}
			a.warn(restored.Warnings...)
			defer a.hint("undo with `%s`", advice.Command("restore", id, restored.Undo))
			return a.report(restored, func() {
				a.out.Printf("Restored %s to %s. What it replaced is saved as %s.\n", id, restored.Name, restored.Undo)
			})
		},
	}
}
