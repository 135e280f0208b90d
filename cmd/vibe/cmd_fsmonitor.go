package main

import (
	"bufio"

	"github.com/spf13/cobra"

	"vibefs/internal/ipc"
	"vibefs/internal/refusal"
)

func (a *app) fsmonitorCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "fsmonitor VERSION TOKEN",
		Short: "Tell Git which files of a session have changed",
		Long: `Git runs this as its fsmonitor hook, at the top of a session's mount. It prints a
new token, and the paths that may have changed since TOKEN was given out.`,
		Example: "  vibe fsmonitor 2 spawn",
		Hidden:  true,
		Args:    cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if args[0] != "2" {
				return refusal.Usagef("only version 2 of the fsmonitor protocol is spoken; set core.fsmonitorHookVersion to 2")
			}
			answer := a.client.FSMonitor(cmd.Context(), args[1])
			out := bufio.NewWriter(a.out)
			for _, field := range append([]ipc.Path{ipc.Path(answer.Token)}, answer.Paths...) {
				_, _ = out.WriteString(string(field) + "\x00") // Flush reports a failure.
			}
			return out.Flush()
		},
	}
}
