package main

import "github.com/spf13/cobra"

func (a *app) shCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "sh [ID]",
		Short: "Start a shell in a session",
		Long: `Starts $SHELL in the session's mount, with VIBE_ID set. Leaving the shell keeps
the session, and passes the shell's exit status on.`,
		Example:           "  vibe sh fix-login",
		SuggestFor:        []string{"shell", "cd", "enter", "attach"},
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeArgs(a.completeSessions()),
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := a.session(cmd.Context(), args)
			if err != nil {
				return err
			}
			return a.runInSession(cmd.Context(), s, a.shell(s))
		},
	}
}
