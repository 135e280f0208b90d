package main

import (
	"github.com/spf13/cobra"

	"vibefs/internal/advice"
	"vibefs/internal/ipc"
	"vibefs/internal/terminal"
)

var eventStyles = map[ipc.EventKind]terminal.Style{
	ipc.EventCreated: terminal.Green, ipc.EventModified: terminal.Yellow, ipc.EventRemoved: terminal.Red,
}

func (a *app) watchCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "watch [ID]",
		Short: "Print a session's changes as they happen",
		Long: `Prints a line for each file that is created, modified or removed, ignored files
too, until you interrupt it or the session is closed. A rename is a removal and
a creation. A directory that comes or goes stands for all that is in it. Over
NFS, a write shows once the client sends it, which is at the latest on close.

With --json each line is an object with kind, path and is_dir. Two kinds have no
path: ready comes first, and rescan means that changes were missed, because the
reader fell behind or the daemon restarted.`,
		Example: `  vibe watch fix-login
  vibe watch fix-login --json | jq -r 'select(.path).path'`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeArgs(a.completeSessions()),
		RunE: func(cmd *cobra.Command, args []string) error {
			id, err := a.sessionID(args)
			if err != nil {
				return err
			}
			err = a.client.Watch(cmd.Context(), ipc.Watch{VibeID: id}, func(event ipc.WatchEvent) error {
				return a.report(event, func() { a.printEvent(id, event) })
			})
			if err == nil {
				a.errOut.Printf("%s was closed.\n", id)
			}
			return err
		},
	}
}

func (a *app) printEvent(id string, event ipc.WatchEvent) {
	switch event.Kind {
	case ipc.EventReady:
		a.errOut.Printf("Watching %s. Ctrl-C stops.\n", id)
	case ipc.EventRescan:
		a.warn("some changes were missed; `" + advice.Command("status", id) + "` shows where things stand")
	default:
		if event.IsDir {
			event.Path += "/"
		}
		a.out.Printf("%-8s  %s\n", eventStyles[event.Kind].Of(string(event.Kind)), event.Path)
	}
}
