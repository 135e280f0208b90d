package main

import (
	"github.com/spf13/cobra"

	"vibefs/internal/ipc"
)

func (a *app) closeCommand() *cobra.Command {
	var force bool
	cmd := &cobra.Command{
		Use:   "close [ID]",
		Short: "Unmount and delete a session",
		Long: `Unmounts a session and deletes it, with its snapshots and ignored files. What was
promoted stays, at refs/vibes/ID.

While the session has unpromoted edits, commits, branches or stashes, or work that
is left only in a snapshot, or a process uses its mount, this says which, changes
nothing, and exits with status 3.`,
		Example: `  vibe close fix-login
  vibe close dead-end --force`,
		SuggestFor:        []string{"rm", "remove", "delete"},
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeArgs(a.completeSessions()),
		RunE: func(cmd *cobra.Command, args []string) error {
			id, err := a.sessionID(args)
			if err != nil {
				return err
			}
			if err := a.leaveMounts(); err != nil {
				return err
			}
			reply, err := a.client.CloseSession(cmd.Context(), ipc.Close{VibeID: id, Force: force})
			if err != nil {
				return err
			}
			return a.report(reply, func() { a.out.Printf("Closed %s.\n", reply.VibeID) })
		},
	}
	cmd.Flags().BoolVarP(&force, "force", "f", false, "close it even if it is in use, and lose its unpromoted work")
	return cmd
}
