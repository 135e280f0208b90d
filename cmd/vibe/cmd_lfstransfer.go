package main

import (
	"github.com/spf13/cobra"

	"vibefs/internal/client"
)

func (a *app) lfsTransferCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "lfs-transfer",
		Short:   "Upload a session's LFS objects to a remote on this machine",
		Long:    `Git LFS runs this in a session, as its transfer agent for file:// remotes.`,
		Example: "  vibe lfs-transfer",
		Hidden:  true,
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return client.LFSTransfer(cmd.Context(), cmd.InOrStdin(), a.out)
		},
	}
}
