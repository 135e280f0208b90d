package main

import (
	"github.com/spf13/cobra"

	"vibefs/internal/refusal"
)

func (a *app) execCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "exec [ID] -- CMD...",
		Short: "Run a command in a session",
		Long: `Runs CMD at the top of the session's mount, or where you stand if that is inside
it, with VIBE_ID set. CMD takes the place of vibe, so the terminal, signals and
exit status are its own. As in a shell, the status is 127 if there is no such
command, and 126 if it cannot be run.

Without root, a session on --mount overlay can be written only from exec and sh.
They give CMD a private view, in which sudo and other setuid programs do not work.`,
		Example: `  vibe exec fix-login -- make test
  vibe exec fix-login -- sh -c 'git log -3 | cat'`,
		Args:              checkExecArgs,
		ValidArgsFunction: a.completeExec,
		RunE: func(cmd *cobra.Command, args []string) error {
			ids, argv := splitAtDash(cmd, args)
			s, err := a.session(cmd.Context(), ids)
			if err != nil {
				return err
			}
			return a.runInSession(cmd.Context(), s, argv)
		},
	}
}

func checkExecArgs(cmd *cobra.Command, args []string) error {
	switch ids, argv := splitAtDash(cmd, args); {
	case len(argv) == 0:
		return refusal.Usagef("give the command to run after --")
	case len(ids) > 1:
		return refusal.Usagef("unexpected argument %q before --", args[1])
	}
	return nil
}

func (a *app) completeExec(cmd *cobra.Command, args []string, prefix string) ([]cobra.Completion, cobra.ShellCompDirective) {
	if len(args) == 0 {
		return a.completeSessions()(cmd, args, prefix)
	}
	return completeFiles(cmd, args, prefix)
}
