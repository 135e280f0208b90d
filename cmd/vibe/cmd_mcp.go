package main

import (
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"vibefs/internal/mcp"
)

func (a *app) mcpCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "mcp",
		Short: "Serve sessions to an agent, over the Model Context Protocol",
		Long: `Runs an MCP server on standard input and output, for an agent to start. Its tools are
spawn, fork, list, status, diff, log, exec, snapshot, restore, rebase, conflicts,
promote, merge and close, and their results are those of --json. None takes --force.

Started inside a session, the tools default to that session. Inside a sandbox there
are only status, diff, log, snapshot, restore and rebase.

The server ends with its input, and ends the commands that exec is still running.`,
		Example: `  claude mcp add vibe -- vibe mcp
  vibe mcp -C ~/src/app`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if a.out.IsTerminal() {
				a.hint("this waits for an MCP client's messages, and is for an agent to start; Ctrl-D ends it")
			}
			ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
			defer stop()
			return mcp.Serve(ctx, a.client)
		},
	}
}
