package main

import (
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"vibefs/internal/advice"
	"vibefs/internal/clone"
	"vibefs/internal/ipc"
)

// cloned is the result of clone.
type cloned struct {
	Path     ipc.Path `json:"path"`
	Blobless bool     `json:"blobless"`
	Warnings []string `json:"warnings,omitempty"`
}

func (a *app) cloneCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "clone URL [DIR]",
		Short: "Clone a repository without its files, ready for sessions",
		Long: `Fetches a repository's commits and trees, and none of its files. A session fetches
those when it first reads them. If the server cannot leave them out, this makes a
full clone. If it fails, nothing is left behind.

DIR is an ordinary clone with an empty sparse checkout, so Git can merge, pull and
push there. "git sparse-checkout disable" checks the files out.`,
		Example: `  vibe clone https://example.com/big.git
  vibe -C big run fix-login`,
		Args:              cobra.RangeArgs(1, 2),
		ValidArgsFunction: completeDirectories,
		RunE: func(cmd *cobra.Command, args []string) error {
			options := clone.Options{URL: args[0], Messages: os.Stderr, Progress: a.errOut.IsTerminal()}
			if len(args) > 1 {
				options.Dir = args[1]
			}
			ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
			defer stop()
			made, err := clone.Run(ctx, options)
			if err != nil {
				return err
			}
			a.warn(made.Warnings...)
			defer a.hint("start a session with `cd %s && vibe run`", advice.ShellWord(made.Dir))
			return a.report(cloned{ipc.Path(made.Dir), made.Blobless, made.Warnings}, func() {
				if made.Blobless {
					a.out.Printf("Cloned the commits and trees into %s. Sessions fetch the files that they read.\n", made.Dir)
				} else {
					a.out.Printf("Cloned the whole repository into %s, since the server left no files out.\n", made.Dir)
				}
			})
		},
	}
}
