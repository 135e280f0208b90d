// Package mcp is `vibe mcp`: a Model Context Protocol server whose tools are methods of
// package client.
//
// A tool is a function from typed arguments to the reply that --json prints, and its schemas
// come from those two types. What every tool needs is done once, around that function:
//
//   - A call has a client of its own. So calls run side by side, each gets its own warnings, and
//     nothing is kept between two that a restart of the daemon could break.
//   - Lists and text are cut to a size that a model can read, and the result says so.
//   - Messages suggest command lines, which are rewritten as calls of tools.
package mcp

import (
	"context"
	"fmt"
	"os"

	"github.com/google/jsonschema-go/jsonschema"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"vibefs/internal/client"
	"vibefs/internal/version"
)

type server struct {
	sdk    *sdk.Server
	client *client.Client
	// session is the one in which the server was started, if any.
	session string
	// sandboxed says that the server runs in that session's sandbox.
	sandboxed bool
	// arguments has the input schema of each tool that is offered.
	arguments map[string]*jsonschema.Schema
}

// Serve answers one client on standard input and output, until it goes away or ctx ends. Commands
// that are still running are then ended. Serve takes over both streams, and changes to the root
// directory, so that this process keeps no mount busy.
func Serve(ctx context.Context, c *client.Client) error {
	s := &server{client: c, arguments: map[string]*jsonschema.Schema{}}
	// Agents start their servers in any directory. Outside a repository, each call says so.
	repo, _ := c.Repository()
	if s.session, s.sandboxed = client.SandboxedSession(); !s.sandboxed {
		s.session = repo.SessionID
	}
	if err := os.Chdir("/"); err != nil {
		return err
	}
	s.sdk = sdk.NewServer(&sdk.Implementation{Name: "vibe", Title: "VibeFS", Version: version.String()}, &sdk.ServerOptions{
		Instructions: s.instructions(),
		Capabilities: &sdk.ServerCapabilities{Tools: &sdk.ToolCapabilities{}},
	})
	s.addTools()
	transport, err := takeStandardStreams(ctx)
	if err != nil {
		return err
	}
	// Run would wait for the calls that are under way. The end of the input cancels them.
	return s.sdk.Run(context.WithoutCancel(ctx), transport)
}

func (s *server) instructions() string {
	const (
		what  = "A VibeFS session is a private, copy-on-write checkout of this Git repository, made in milliseconds. "
		undo  = "Take a snapshot before a risky step, and restore it to go back. "
		trial = "To compare approaches, build once in a session, fork it for each, work in the forks with exec, " +
			"read each diff, merge the best, and close the rest with promote set. "
	)
	switch {
	case s.sandboxed:
		return what + undo + fmt.Sprintf("You are in the sandbox of the session %q, and can act on no other. The user merges your work.", s.session)
	case s.session != "":
		return what + undo + trial + fmt.Sprintf("You are in the session %q, which vibe_id defaults to.", s.session)
	}
	return what + undo + trial + "You are in no session: make one with spawn, and name it in vibe_id."
}
