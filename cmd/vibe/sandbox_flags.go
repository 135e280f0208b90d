package main

import (
	"github.com/spf13/cobra"

	"vibefs/internal/client"
	"vibefs/internal/runner"
)

// sandboxFlags are those that confine a session.
type sandboxFlags struct {
	on bool
	client.SandboxOptions
}

func (f *sandboxFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.BoolVar(&f.on, "sandbox", false, "confine all that runs in the session, from now on (default: vibe.sandbox)")
	flags.StringArrayVar(&f.Allow, "allow", nil, "let the sandbox write `PATH` too; repeatable")
	flags.StringArrayVar(&f.ReadOnly, "read-only", nil, "keep the sandbox from changing `PATH`, from the session's top; repeatable")
	flags.BoolVar(&f.NoNetwork, "no-network", false, "leave the sandbox only a loopback of its own")
	completeFlag(cmd, "allow", completeFiles)
	completeFlag(cmd, "read-only", completeFiles)
}

func (f *sandboxFlags) options(cmd *cobra.Command) client.SandboxOptions {
	if cmd.Flags().Changed("sandbox") {
		f.On = &f.on
	}
	return f.SandboxOptions
}

// sandboxCommand is what a sandbox starts as its first process, and as the holder of its caches.
func (a *app) sandboxCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "sandbox -- ROLE ARG...",
		Hidden: true,
		Args:   cobra.ArbitraryArgs,
		RunE: func(_ *cobra.Command, args []string) error {
			return runner.SandboxHelper(args, func(err error) { a.printError(err) })
		},
	}
}
