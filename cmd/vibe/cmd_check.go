package main

import (
	"github.com/spf13/cobra"

	"vibefs/internal/english"
	"vibefs/internal/ipc"
	"vibefs/internal/terminal"
)

func (a *app) checkCommand() *cobra.Command {
	var request ipc.Check
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Verify the stored state, and heal it",
		Long: `Verifies the metastore's keys against each other, against each session's log and
directory, and against Git's objects, and verifies the store of snapshots. Sessions
go on working meanwhile. The exit status is 1 while any problem remains.

--repair deletes no one's data: what it cannot use goes to .vibe/aside. The daemon
runs a deep check by itself, as often as the setting vibe.checkInterval says.`,
		Example: `  vibe check
  vibe check --deep --repair`,
		SuggestFor: []string{"fsck", "verify", "repair"},
		Args:       cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			reply, err := a.client.Check(cmd.Context(), request)
			if err != nil {
				return err
			}
			if err := a.report(reply, func() { a.printCheck(reply) }); err != nil || len(reply.Problems) == 0 {
				return err
			}
			if !request.Repair {
				a.hint("next: `vibe check --repair`")
			}
			return exitStatus(exitFailed)
		},
	}
	cmd.Flags().BoolVar(&request.Deep, "deep", false, "also read and hash all content")
	cmd.Flags().BoolVar(&request.Repair, "repair", false, "heal what can be healed")
	return cmd
}

func (a *app) printCheck(c ipc.Checked) {
	for _, p := range c.Repaired {
		a.out.Printf("%s %s\n", terminal.Green.Of("repaired:"), describeProblem(p))
	}
	for _, p := range c.Problems {
		a.out.Printf("%s %s\n", terminal.Red.Of("problem:"), describeProblem(p))
	}
	summary := "no problems"
	if len(c.Problems) > 0 {
		summary = english.Count(len(c.Problems), "problem")
	}
	a.out.Printf("Checked %s: %s.\n", english.Count(c.Sessions, "session"), summary)
}

func describeProblem(p ipc.Problem) string {
	if p.VibeID == "" {
		return string(p.Message)
	}
	return p.VibeID + ": " + string(p.Message)
}
