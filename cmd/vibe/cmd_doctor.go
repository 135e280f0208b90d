package main

import (
	"strings"

	"github.com/spf13/cobra"

	"vibefs/internal/doctor"
	"vibefs/internal/terminal"
)

var findingStyles = map[doctor.Status]terminal.Style{
	doctor.OK: terminal.Green, doctor.Note: terminal.Yellow, doctor.Fault: terminal.Red,
}

func (a *app) doctorCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "doctor",
		Short: "Say what this machine lacks, and how to mend it",
		Long: `Checks Git, FUSE, the NFS client, privileges, the sandbox, disk space, the
daemon, dead mounts, and whether Git calls the hook that makes its status quick.
It gives the fix for each fault. It changes nothing, starts no daemon, and works
outside a repository too.

A note is something that VibeFS can work without. The exit status is 1 if there
is a fault.`,
		Example: "  vibe doctor",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			done := a.errOut.Progress("Checking")
			result := doctor.Run(cmd.Context(), a.client)
			done()
			if err := a.report(result, func() { a.printFindings(result.Checks) }); err != nil || !result.HasFault() {
				return err
			}
			return exitStatus(exitFailed)
		},
	}
}

// printFindings uses no table, which would cut the fixes short.
func (a *app) printFindings(findings []doctor.Finding) {
	const indent = len("fault  privileges  ")
	for _, f := range findings {
		detail := terminal.Escape(f.Detail)
		if width := a.out.Width(); width > 2*indent {
			detail = strings.ReplaceAll(terminal.Wrap(detail, width-indent), "\n", "\n"+strings.Repeat(" ", indent))
		}
		a.out.Printf("%-5s  %-10s  %s\n", findingStyles[f.Status].Of(string(f.Status)), f.Name, terminal.Lines(detail))
	}
}
