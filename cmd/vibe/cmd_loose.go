package main

import (
	"context"
	"path/filepath"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"vibefs/internal/ipc"
	"vibefs/internal/refusal"
)

func (a *app) looseCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "loose",
		Short: "Use large files where they lie, without a copy",
		Long: `A loose file appears in a session but stays where it is on disk. VibeFS records its
path and SHA-256, and never changes, links or deletes it: a write copies it into
the session first. If the original is moved or changed, the file stays listed and
cannot be read until it is relocated.`,
		Example: "  vibe loose add train /data/corpus.bin data/corpus.bin\n  vibe loose check",
	}
	cmd.AddCommand(a.looseAddCommand(), a.looseRelocateCommand(), a.looseCheckCommand())
	return cmd
}

func (a *app) looseAddCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "add [ID] FILE [PATH]",
		Short: "Make a file appear in a session, without copying it",
		Long: `Hashes FILE and makes it appear at PATH, whatever vibe.looseFiles says. PATH counts
from the top of the session. By default, or if it ends in a slash, the file keeps
its name.`,
		Example:           "  vibe loose add train /data/corpus.bin data/",
		Args:              cobra.RangeArgs(1, 3),
		ValidArgsFunction: completeArgs(a.completeSessions(), completeFiles),
		RunE:              func(cmd *cobra.Command, args []string) error { return a.addLoose(cmd.Context(), args) },
	}
}

func (a *app) addLoose(ctx context.Context, args []string) error {
	id, operands, err := a.leadingSessionID(args, 2)
	if err != nil {
		return err
	}
	if len(operands) == 0 {
		return refusal.Usagef("name the file to add")
	}
	path := strings.Join(operands[1:], "")
	if path == "" || path == "." || strings.HasSuffix(path, "/") {
		path = filepath.Join(path, filepath.Base(operands[0]))
	}
	added, err := a.client.AddLoose(ctx, ipc.AddLoose{VibeID: id, File: ipc.Path(operands[0]), Path: ipc.Path(path)})
	if err != nil {
		return err
	}
	return a.reportLoose(added)
}

func (a *app) reportLoose(f ipc.LooseFile) error {
	a.warn(f.Warnings...)
	return a.report(f, func() {
		if f.File == "" {
			a.out.Printf("%s is served from the store, which already had its content.\n", f.Path)
		} else {
			a.out.Printf("%s refers to %s (%s).\n", f.Path, f.File, humanize.IBytes(uint64(f.Size)))
		}
	})
}

func (a *app) looseRelocateCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "relocate [ID] PATH FILE",
		Short: "Say where a loose file's original has moved",
		Long: `Makes the loose file at PATH refer to FILE, if that has the same SHA-256. Other
sessions and snapshots with that content are mended too.`,
		Example:           "  vibe loose relocate train data/corpus.bin /archive/corpus.bin",
		Args:              cobra.RangeArgs(2, 3),
		ValidArgsFunction: completeArgs(a.completeSessions(), completeFiles, completeFiles),
		RunE: func(cmd *cobra.Command, args []string) error {
			id, operands, err := a.sessionIDAndOperands(args, 2)
			if err != nil {
				return err
			}
			request := ipc.RelocateLoose{VibeID: id, Path: ipc.Path(operands[0]), File: ipc.Path(operands[1])}
			moved, err := a.client.RelocateLoose(cmd.Context(), request)
			if err != nil {
				return err
			}
			return a.reportLoose(moved)
		},
	}
}

func (a *app) looseCheckCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "check [ID]",
		Short: "Count the loose files that are valid and missing",
		Long: `Lists the loose files of one session, or of all, and changes nothing. A file is
valid if its original is in place, stored if the store's copy stands in for it,
and otherwise missing. The exit status is 1 if one is missing, or if a session
cannot be opened.`,
		Example:           "  vibe loose check --json | jq .missing",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeArgs(a.completeSessions()),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			var request ipc.CheckLoose
			if len(args) > 0 {
				if request.VibeID, err = a.sessionID(args); err != nil {
					return err
				}
			}
			reply, err := a.client.CheckLoose(cmd.Context(), request)
			if err != nil {
				return err
			}
			a.warn(reply.Warnings...)
			err = a.report(reply, func() { a.printLoose(reply) })
			if err == nil && (reply.Missing > 0 || len(reply.Warnings) > 0) {
				return exitStatus(exitFailed)
			}
			return err
		},
	}
}

func (a *app) printLoose(reply ipc.LooseFiles) {
	if len(reply.Files) == 0 {
		a.out.Printf("There are no loose files.\n")
		return
	}
	table := a.out.Table("SESSION", "STATE", "SIZE", "PATH", "ORIGINAL")
	for _, f := range reply.Files {
		table.Row(f.VibeID, f.State, humanize.IBytes(uint64(f.Size)), f.Path, f.File)
	}
	table.Print()
	a.out.Printf("%d valid, %d missing, %d stored\n", reply.Valid, reply.Missing, reply.Stored)
	if reply.Missing > 0 {
		a.hint("if an original has moved, run `vibe loose relocate ID PATH FILE`")
	}
}
