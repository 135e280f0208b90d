package main

import (
	"github.com/spf13/cobra"

	"vibefs/internal/english"
	"vibefs/internal/ipc"
	"vibefs/internal/terminal"
)

func (a *app) scanCommand() *cobra.Command {
	var deep bool
	cmd := &cobra.Command{
		Use:   "scan [ID]",
		Short: "Take in edits made directly in a session's directory",
		Long: `Other programs may write in .vibe/sessions/ID, which holds the session's changed
files. This makes the mount show what they did, and lists it. status and promote
take such edits in by themselves.

A file whose inode, size, mtime and ctime are unchanged is skipped, and the others
are hashed. A file that was moved keeps its inode.`,
		Example: `  cp notes.txt .vibe/sessions/fix-login/ && vibe scan fix-login
  vibe scan fix-login --deep`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeArgs(a.completeSessions()),
		RunE: func(cmd *cobra.Command, args []string) error {
			id, err := a.sessionID(args)
			if err != nil {
				return err
			}
			reply, err := a.client.Scan(cmd.Context(), ipc.Scan{VibeID: id, Deep: deep})
			if err != nil {
				return err
			}
			return a.report(reply, func() { a.printScan(reply) })
		},
	}
	cmd.Flags().BoolVar(&deep, "deep", false, "hash every file, even those that look unchanged")
	return cmd
}

func (a *app) printScan(s ipc.Scanned) {
	for _, path := range s.Added {
		a.out.Printf("%s %s\n", terminal.Green.Of("A"), path)
	}
	for _, path := range s.Modified {
		a.out.Printf("%s %s\n", terminal.Yellow.Of("M"), path)
	}
	for _, path := range s.Removed {
		a.out.Printf("%s %s\n", terminal.Red.Of("D"), path)
	}
	for _, move := range s.Moved {
		a.out.Printf("%s %s -> %s\n", terminal.Yellow.Of("R"), move.From, move.To)
	}
	edits := len(s.Added) + len(s.Modified) + len(s.Removed) + len(s.Moved)
	a.out.Printf("Took in %s; hashed %s and skipped %d.\n", english.Count(edits, "outside edit"), english.Count(s.Hashed, "file"), s.Skipped)
}
