package main

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"vibefs/internal/dashboard"
	"vibefs/internal/refusal"
	"vibefs/internal/terminal"
)

func (a *app) topCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "top [ID]",
		Short: "Watch and steer all sessions on one screen",
		Long: `Shows the table of "vibe ls", which sessions collide, and the diff of the selected
one, and keeps them up to date. It starts on ID, if that is given.

Enter opens a shell in the selected session, s takes a snapshot, r rebases, m merges
and x closes. It asks before each of the last three. ? lists all keys, and q quits.`,
		Example:           "  vibe top",
		SuggestFor:        []string{"dashboard", "monitor", "tui", "ui"},
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeArgs(a.completeSessions()),
		RunE: func(cmd *cobra.Command, args []string) error {
			if a.json {
				return refusal.Usagef("top has no JSON; use `vibe ls --json` and `vibe conflicts --json`")
			}
			if !a.out.IsTerminal() || !terminal.CanRedraw(os.Stdin) {
				return errors.New("top needs a terminal for its input and output, with TERM set; `vibe ls` prints the same table once")
			}
			id, err := a.sessionID(args)
			if err == nil {
				_, err = a.client.Session(cmd.Context(), id)
			}
			if err != nil && !errors.Is(err, errNoSession) {
				return err
			}
			return dashboard.Run(cmd.Context(), dashboard.Options{Selected: id, Colour: a.out.Coloured()})
		},
	}
}
