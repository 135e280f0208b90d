package main

import (
	"os"

	"github.com/spf13/cobra"

	"vibefs/internal/client"
)

// addHooksFlag gives cmd --no-hooks. which names the hooks that the command runs.
func addHooksFlag(cmd *cobra.Command, hooks *client.HookOptions, which string) {
	hooks.Output = os.Stderr // Standard output is the result's.
	cmd.Flags().BoolVar(&hooks.Skip, "no-hooks", false, "do not run "+which)
}
