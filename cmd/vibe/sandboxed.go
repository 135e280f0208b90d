package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"vibefs/internal/client"
	"vibefs/internal/ipc"
	"vibefs/internal/refusal"
)

// commandsInSandbox are those that work through a sandbox's socket. It is the daemon that
// holds a sandbox to them; this list only gives the others a clear error.
var commandsInSandbox = []string{"status", "diff", "log", "snapshot", "restore", "rebase", "resolve", "mcp", "help", "completion"}

// refuseInSandbox lets hidden commands through, which Git and the sandbox itself run.
func refuseInSandbox(cmd *cobra.Command) error {
	if cmd.Hidden {
		return nil
	}
	for cmd.HasParent() && cmd.Parent().HasParent() {
		cmd = cmd.Parent()
	}
	if !cmd.HasParent() || slices.Contains(commandsInSandbox, cmd.Name()) {
		return nil
	}
	if id, inside := client.SandboxedSession(); inside {
		return refusal.Errorf("`vibe %s` is the user's to run, from outside the sandbox of %s; "+
			"here, vibe has status, diff, log, snapshot, restore, rebase and resolve", cmd.Name(), id)
	}
	return nil
}

// printSandbox says nothing of a session that has none.
func (a *app) printSandbox(s *ipc.Sandbox) {
	if s == nil {
		return
	}
	choices := []string{"with network"}
	if s.NoNetwork {
		choices[0] = "no network"
	}
	list := func(label string, paths []ipc.Path) {
		names := make([]string, len(paths))
		for i, path := range paths {
			names[i] = string(path)
		}
		if len(names) > 0 {
			choices = append(choices, label+": "+strings.Join(names, ", "))
		}
	}
	list("read-only", s.ReadOnly)
	list("may also write", s.Allow)
	a.out.Printf("Sandboxed: %s\n", strings.Join(choices, "; "))
}
