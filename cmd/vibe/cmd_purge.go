package main

import (
	"github.com/spf13/cobra"

	"vibefs/internal/client"
	"vibefs/internal/english"
	"vibefs/internal/ipc"
)

func (a *app) purgeCommand() *cobra.Command {
	var request ipc.Purge
	var hooks client.HookOptions
	cmd := &cobra.Command{
		Use:   "purge",
		Short: "Remove every trace of VibeFS from this repository",
		Long: `Closes every session, stops the daemon, and deletes the state in the Git directory,
the .vibe link, its line in info/exclude, the mount points and the build directories.

While a session has unpromoted work or is in use, this says which and exits with
status 3. What was promoted is yours, and stays at refs/vibes/*. --refs deletes
those too, and refuses while one has work that is on no branch or tag.`,
		Example: `  vibe purge
  vibe purge --refs`,
		SuggestFor: []string{"uninstall", "deinit", "destroy", "nuke"},
		Args:       cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := a.leaveMounts(); err != nil {
				return err
			}
			reply, err := a.client.Purge(cmd.Context(), request, hooks)
			if err != nil {
				return err
			}
			a.warn(reply.Warnings...)
			err = a.report(reply, func() {
				a.out.Printf("Closed %s, and removed VibeFS from this repository.\n", english.Count(len(reply.Closed), "session"))
				a.printAbandoned(reply.Abandoned)
			})
			if len(reply.KeptRefs) > 0 {
				a.hint("kept %s under refs/vibes/; `vibe purge --refs` deletes what is merged", english.Count(len(reply.KeptRefs), "promoted ref"))
			}
			return err
		},
	}
	cmd.Flags().BoolVarP(&request.Force, "force", "f", false, "purge even if work is lost or a session is in use")
	cmd.Flags().BoolVar(&request.Refs, "refs", false, "also delete refs/vibes/*")
	addHooksFlag(cmd, &hooks, "vibe.teardown")
	return cmd
}
