package main

import (
	"github.com/spf13/cobra"

	"vibefs/internal/ipc"
)

func (a *app) unmountCommand() *cobra.Command {
	var force bool
	cmd := &cobra.Command{
		Use:   "unmount [ID]",
		Short: "Unmount a session, and keep its work",
		Long: `Unmounts a session. Its work is kept, and status, diff and promote still work on
it. While a process uses the mount, this names the process and exits with
status 3.`,
		Example:           "  vibe unmount fix-login",
		Aliases:           []string{"umount"},
		SuggestFor:        []string{"detach"},
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeArgs(a.completeSessions()),
		RunE: func(cmd *cobra.Command, args []string) error {
			id, err := a.sessionID(args)
			if err != nil {
				return err
			}
			if err := a.leaveMounts(); err != nil {
				return err
			}
			reply, wasMounted, err := a.client.Unmount(cmd.Context(), ipc.Unmount{VibeID: id, Force: force})
			if err != nil {
				return err
			}
			return a.report(reply, func() {
				if wasMounted {
					a.out.Printf("Unmounted %s; its work is kept.\n", id)
				} else {
					a.out.Printf("%s is not mounted.\n", id)
				}
			})
		},
	}
	cmd.Flags().BoolVarP(&force, "force", "f", false, "unmount it even from under the processes that use it")
	return cmd
}
