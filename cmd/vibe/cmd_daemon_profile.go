package main

import (
	"os"
	"time"

	"github.com/spf13/cobra"

	"vibefs/internal/advice"
	"vibefs/internal/ipc"
)

func (a *app) daemonProfileCommand() *cobra.Command {
	var kind string
	var duration time.Duration
	cmd := &cobra.Command{
		Use:   "profile FILE",
		Short: "Write a profile of the running daemon",
		Long:  "Writes a profile of the running daemon to FILE, in the format of `go tool pprof`.",
		Example: `  vibe daemon profile cpu.prof --duration 30s
  vibe daemon profile heap.prof --kind heap`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: completeArgs(completeFiles),
		RunE: func(cmd *cobra.Command, args []string) error {
			reply, err := a.client.Profile(cmd.Context(), ipc.Profile{Kind: kind, Seconds: duration.Seconds()})
			if err != nil {
				return err
			}
			if err := os.WriteFile(args[0], reply.Data, 0o666); err != nil {
				return err
			}
			a.hint("read it with `go tool pprof -top %s`", advice.ShellWord(args[0]))
			return nil
		},
	}
	cmd.Flags().StringVar(&kind, "kind", "cpu", "the `KIND` of profile: cpu, heap, allocs or goroutine")
	cmd.Flags().DurationVar(&duration, "duration", 10*time.Second, "how long a CPU profile runs")
	completeFlag(cmd, "kind", cobra.FixedCompletions([]string{"cpu", "heap", "allocs", "goroutine"}, cobra.ShellCompDirectiveNoFileComp))
	return cmd
}
