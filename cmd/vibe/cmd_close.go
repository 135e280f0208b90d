package main

import (
	"github.com/spf13/cobra"

	"vibefs/internal/client"
	"vibefs/internal/ipc"
)

func (a *app) closeCommand() *cobra.Command {
	var force bool
	var hooks client.HookOptions
	cmd := &cobra.Command{
		Use:   "close [ID]",
		Short: "Unmount and delete a session",
		Long: `Unmounts a session and deletes it, with its snapshots and ignored files. What was
promoted stays, at refs/vibes/ID.

While the session or a snapshot has work that the repository lacks, or a process
uses its mount, this says which and how to keep it, changes nothing, and exits with
status 3. Commits that only a reflog names stay in the repository until git gc
prunes them, and those that were abandoned are listed.`,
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
			reply, err := a.client.CloseSession(cmd.Context(), ipc.Close{VibeID: id, Force: force}, hooks)
			if err != nil {
				return err
			}
			a.warn(reply.Warnings...)
			return a.report(reply, func() {
				a.out.Printf("Closed %s.\n", reply.VibeID)
				a.printAbandoned(reply.Abandoned)
			})
		},
	}
	cmd.Flags().BoolVarP(&force, "force", "f", false, "close it even if it is in use, and lose its unpromoted work")
	addHooksFlag(cmd, &hooks, "vibe.teardown")
	return cmd
}

func (a *app) printAbandoned(commits []ipc.AbandonedCommit) {
	for _, c := range commits {
		a.out.Printf("Left behind by %s, on no branch: %s %s\n", c.VibeID, shortCommit(c.Commit), c.Subject)
	}
	if len(commits) > 0 {
		a.hint("until git gc prunes it, keep a commit with `git branch NAME %s`", shortCommit(commits[0].Commit))
	}
}
