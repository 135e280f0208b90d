// Vibe gives each coding agent a copy-on-write workspace of a Git repository.
//
// The command holds no state. Every subcommand has one shape, in a cmd_*.go
// file of its own: it parses flags, calls a method of package client, and prints
// the reply. What they share is the app type: the client, the global flags, and
// the terminal.
//
// The daemon is this program too: see `vibe daemon run`, supervise and serve.
package main

import "os"

func main() {
	a := newApp()
	root := a.rootCommand()
	os.Exit(a.finish(root.ExecuteC()))
}
