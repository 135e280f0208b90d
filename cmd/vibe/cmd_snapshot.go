package main

import (
	"context"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"vibefs/internal/advice"
	"vibefs/internal/ipc"
	"vibefs/internal/refusal"
)

func (a *app) snapshotCommand() *cobra.Command {
	var list, remove bool
	cmd := &cobra.Command{
		Use:   "snapshot [ID] [NAME]",
		Short: "Save a session's whole state",
		Long: `Saves a session as it is now, and prints the snapshot's name: edits, deletions,
ignored files, modes, build directories, and Git's HEAD, index and refs. With no
NAME, one is made up. A later snapshot costs only what has changed.

Return to one with restore, compare with diff --from, or branch from it with
fork --snapshot. Closing a session deletes its snapshots.`,
		Example: `  vibe snapshot fix-login tests-pass
  vibe snapshot fix-login --list
  vibe snapshot fix-login tests-pass --delete`,
		SuggestFor:        []string{"save", "checkpoint"},
		Args:              cobra.MaximumNArgs(2),
		ValidArgsFunction: completeArgs(a.completeSessions(), a.completeSnapshots()),
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case list && (remove || len(args) > 1):
				return refusal.Usagef("--list takes only a session's id")
			case list:
				return a.listSnapshots(cmd.Context(), args)
			case remove:
				return a.deleteSnapshot(cmd.Context(), args)
			}
			return a.takeSnapshot(cmd.Context(), args)
		},
	}
	cmd.Flags().BoolVarP(&list, "list", "l", false, "list the session's snapshots")
	cmd.Flags().BoolVarP(&remove, "delete", "d", false, "delete the snapshot NAME")
	return cmd
}

func (a *app) takeSnapshot(ctx context.Context, args []string) error {
	id, names, err := a.leadingSessionID(args, 1)
	if err != nil {
		return err
	}
	request := ipc.TakeSnapshot{VibeID: id}
	if len(names) > 0 {
		request.Name = names[0]
	}
	taken, err := a.client.TakeSnapshot(ctx, request)
	if err != nil {
		return err
	}
	a.warn(flagLikeWarnings("restore", id, taken.Name)...)
	defer a.hint("return to it with `%s`", advice.Command("restore", id, taken.Name))
	return a.report(taken, func() { a.out.Printf("%s\n", taken.Name) })
}

func (a *app) listSnapshots(ctx context.Context, args []string) error {
	id, err := a.sessionID(args)
	if err != nil {
		return err
	}
	reply, err := a.client.ListSnapshots(ctx, ipc.ListSnapshots{VibeID: id})
	if err != nil {
		return err
	}
	a.warn(reply.Warnings...)
	return a.report(reply, func() {
		if len(reply.Snapshots) == 0 {
			a.hint("%s has no snapshots; take one with `%s`", id, advice.Command("snapshot", id))
			return
		}
		table := a.out.Table("NAME", "TAKEN", "BASE", "NOTE")
		for _, s := range reply.Snapshots {
			var note string
			if strings.HasPrefix(s.Name, "after-check-") && s.ReplacedBy == "merge" {
				note = "written during a merge's check"
			} else if s.ReplacedBy != "" {
				note = "before restoring " + s.ReplacedBy
			}
			table.Row(s.Name, humanize.Time(s.Created), shortCommit(s.Base), note)
		}
		table.Print()
	})
}

func (a *app) deleteSnapshot(ctx context.Context, args []string) error {
	id, names, err := a.leadingSessionID(args, 1)
	if err != nil {
		return err
	}
	if len(names) == 0 {
		return refusal.Usagef("name the snapshot to delete; `%s` lists them", advice.Command("snapshot --list", id))
	}
	deleted, err := a.client.DeleteSnapshot(ctx, ipc.DeleteSnapshot{VibeID: id, Name: names[0]})
	if err != nil {
		return err
	}
	defer a.hint("`vibe gc` frees its space")
	return a.report(deleted, func() { a.out.Printf("Deleted the snapshot %s of %s.\n", deleted.Name, id) })
}
