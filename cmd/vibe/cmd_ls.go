package main

import (
	"fmt"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"vibefs/internal/ipc"
	"vibefs/internal/terminal"
)

func (a *app) lsCommand() *cobra.Command {
	var quiet bool
	cmd := &cobra.Command{
		Use:   "ls",
		Short: "List the sessions",
		Long: `Lists each session with its base commit, the number of commits by which that is
behind the repository's HEAD, the number of paths that promote would commit, its
size on disk, its age, and its mount.`,
		Example: `  vibe ls
  vibe ls --quiet | xargs -n1 vibe promote`,
		Aliases: []string{"list"},
		RunE: func(cmd *cobra.Command, _ []string) error {
			reply, err := a.client.ListSessions(cmd.Context(), ipc.ListSessions{All: true, Details: !quiet})
			if err != nil {
				return err
			}
			return a.report(reply, func() {
				if !quiet {
					a.printSessions(reply.Sessions)
					return
				}
				for _, s := range reply.Sessions {
					a.out.Printf("%s\n", s.VibeID)
				}
			})
		},
	}
	cmd.Flags().BoolVarP(&quiet, "quiet", "q", false, "print only the ids, and measure nothing")
	return cmd
}

func (a *app) printSessions(sessions []ipc.ListedSession) {
	if len(sessions) == 0 {
		a.hint("there are no sessions; make one with `vibe spawn`")
		return
	}
	table := a.out.Table("ID", "BASE", "BEHIND", "CHANGES", "SIZE", "AGE", "MOUNT")
	for _, s := range sessions {
		behind, changes, size := "?", "?", "?"
		if s.Summary != nil {
			behind, changes, size = fmt.Sprint(s.Behind), fmt.Sprint(s.ChangeCount), humanize.IBytes(uint64(s.DiskBytes))
		}
		table.Row(s.VibeID, shortCommit(s.Base), behind, changes, size, age(s.UptimeSecs), mountCell(s))
	}
	table.Print()
	for _, s := range sessions {
		for _, warning := range s.Warnings {
			a.warn(s.VibeID + ": " + warning)
		}
	}
}

func mountCell(s ipc.ListedSession) terminal.Styled {
	switch {
	case s.Mounted():
		return terminal.Plain.Of(string(s.MountPoint))
	case s.Exported:
		return terminal.Dim.Of("not mounted")
	}
	return terminal.Dim.Of("not exported")
}
