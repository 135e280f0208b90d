package main

import (
	"github.com/spf13/cobra"

	"vibefs/internal/english"
	"vibefs/internal/ipc"
)

func (a *app) resolveCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "resolve [ID] [PATH...]",
		Short: "Accept a session's conflicted files as they are",
		Long: `Acknowledges conflicts that a rebase left, so that promote commits the files as
they are now. With no PATH, it acknowledges all of them.

Most conflicts need no command. One is resolved once its markers are gone, or one
of its two files is, or its one file has been changed or deleted.`,
		Example:           "  vibe resolve fix-login src/old.go\n  vibe resolve fix-login",
		SuggestFor:        []string{"ack", "acknowledge", "accept"},
		Args:              cobra.ArbitraryArgs,
		ValidArgsFunction: completeArgs(a.completeSessions(), completeFiles),
		RunE: func(cmd *cobra.Command, args []string) error {
			id, operands, err := a.leadingSessionID(args, len(args))
			if err != nil {
				return err
			}
			paths, err := a.client.PathsInSession(id, operands)
			if err != nil {
				return err
			}
			reply, err := a.client.Resolve(cmd.Context(), ipc.Resolve{VibeID: id, Paths: paths})
			if err != nil {
				return err
			}
			return a.report(reply, func() { a.out.Printf("Accepted %s in %s.\n", english.Count(len(reply.Resolved), "conflict"), id) })
		},
	}
}
