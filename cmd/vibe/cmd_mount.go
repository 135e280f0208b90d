package main

import (
	"github.com/spf13/cobra"

	"vibefs/internal/ipc"
)

func (a *app) mountCommand() *cobra.Command {
	var mounting mountFlags
	cmd := &cobra.Command{
		Use:   "mount [ID]",
		Short: "Mount a session that exists",
		Long: `Mounts a session, by default where it last was, and prints the path. For one that
is mounted already it only prints the path. With --mount none it prints the
command that mounts the session's NFS export.`,
		Example: `  cd "$(vibe mount fix-login)"
  vibe mount fix-login --mount-point /srv/work --allow-other`,
		SuggestFor:        []string{"attach", "path"},
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeArgs(a.completeSessions()),
		RunE: func(cmd *cobra.Command, args []string) error {
			id, err := a.sessionID(args)
			if err != nil {
				return err
			}
			options, err := mounting.options()
			if err != nil {
				return err
			}
			s, err := a.client.Mount(cmd.Context(), ipc.Mount{VibeID: id, MountOptions: options})
			if err != nil {
				return err
			}
			return a.reportSession(s)
		},
	}
	mounting.register(cmd)
	return cmd
}
