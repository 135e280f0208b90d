package main

import (
	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"vibefs/internal/ipc"
)

func (a *app) gcCommand() *cobra.Command {
	var request ipc.Collect
	cmd := &cobra.Command{
		Use:   "gc",
		Short: "Free the space that no session needs",
		Long: `Deletes stored files that no session or snapshot refers to, packs that the
repository has replaced, and what closed sessions left behind. It is safe while
sessions are at work, and never deletes a session or a snapshot: ` + "`vibe ls -l`" + ` shows
their sizes.

It also shows what the store holds: the logical size of all references, the size
that is stored for them, and the ratio of the two.`,
		Example: `  vibe gc --dry-run
  vibe gc`,
		SuggestFor: []string{"prune", "clean"},
		Args:       cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			reply, err := a.client.Collect(cmd.Context(), request)
			if err != nil {
				return err
			}
			a.warn(reply.Warnings...)
			if err := a.report(reply, func() { a.printCollected(reply) }); err != nil || len(reply.Warnings) == 0 {
				return err
			}
			return exitStatus(exitFailed)
		},
	}
	cmd.Flags().BoolVarP(&request.DryRun, "dry-run", "n", false, "only show what would be freed")
	return cmd
}

func (a *app) printCollected(c ipc.Collected) {
	size := func(bytes int64) string { return humanize.IBytes(uint64(bytes)) }
	switch {
	case c.FreedBytes == 0:
		a.out.Printf("Nothing to free.\n")
	case c.DryRun:
		a.out.Printf("Would free %s.\n", size(c.FreedBytes))
	default:
		a.out.Printf("Freed %s.\n", size(c.FreedBytes))
	}
	if c.StoredBytes > 0 {
		a.out.Printf("Store: %s logical, %s stored, ratio %.1f.\n", size(c.LogicalBytes), size(c.StoredBytes), c.Ratio)
	}
	if c.AsideBytes > 0 {
		a.out.Printf("Set aside: %s in .vibe/aside, which is yours to look through and delete.\n", size(c.AsideBytes))
	}
}
