package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"vibefs/internal/ipc"
	"vibefs/internal/terminal"
)

func (a *app) conflictsCommand() *cobra.Command {
	var against string
	cmd := &cobra.Command{
		Use:   "conflicts",
		Short: "Show which sessions collide",
		Long: `Tries, without changing anything, to merge each session's work with every other's
and with the repository's HEAD. It lists each path that both sides changed: with
the kind of conflict, or as an overlap if the changes merge.

The exit status is 3 if there is a conflict, and 0 if there are only overlaps.`,
		Example: "  vibe conflicts\n  vibe conflicts --against origin/main --json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			found, err := a.client.FindCollisions(cmd.Context(), ipc.FindCollisions{Against: against})
			if err != nil {
				return err
			}
			a.warn(found.Warnings...)
			if err := a.report(found, func() { a.printCollisions(found, against) }); err != nil || len(found.Conflicts) == 0 {
				return err
			}
			return exitStatus(exitRefused)
		},
	}
	cmd.Flags().StringVar(&against, "against", "HEAD", "the `REV` of the repository to try each session with")
	completeFlag(cmd, "against", a.completeRevisions())
	return cmd
}

func (a *app) printCollisions(found ipc.Collisions, against string) {
	if len(found.Conflicts)+len(found.Overlaps) == 0 {
		a.out.Printf("No session collides with another, or with %s.\n", against)
		return
	}
	table := a.out.Table("SESSION", "WITH", "KIND", "PATH")
	for _, c := range found.Conflicts {
		table.Row(c.VibeID, cmp.Or(c.With, against), terminal.Red.Of(c.Kind), c.Path)
	}
	for _, c := range found.Overlaps {
		table.Row(c.VibeID, cmp.Or(c.With, against), terminal.Green.Of("overlap (merges)"), c.Path)
	}
	table.Print()
}
