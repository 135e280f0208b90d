package mcp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"vibefs/internal/client"
	"vibefs/internal/layout"
)

// An effect is what a tool does to what exists.
type effect int

const (
	reads effect = iota
	adds
	destroys // deletes or overwrites
)

type tool struct {
	name string
	// use is the description: what the tool does, and when to use it.
	use    string
	effect effect
	// openWorld marks a tool that can reach beyond this repository.
	openWorld bool
}

func (t tool) annotations() *sdk.ToolAnnotations {
	return &sdk.ToolAnnotations{
		ReadOnlyHint: t.effect == reads, IdempotentHint: t.effect == reads,
		DestructiveHint: new(t.effect == destroys), OpenWorldHint: &t.openWorld,
	}
}

// A call is one use of a tool.
type call struct {
	server *server
	client *client.Client
	// output takes what commands and hooks print.
	output headAndTail

	mu       sync.Mutex // guards the fields below, which progress reports read meanwhile
	activity string
	warnings []string
}

// A partialError is the error of a tool that has a result all the same.
type partialError struct{ error }

// add offers a tool. The SDK checks the arguments and the result against their schemas.
func add[Args, Result any](s *server, run func(context.Context, *call, Args) (Result, error), t tool) {
	var zero Args
	_, isPaged := any(zero).(pagedArgs)
	s.arguments[t.name] = inputSchema[Args]()
	sdk.AddTool(s.sdk, &sdk.Tool{
		Name: t.name, Description: t.use, Annotations: t.annotations(),
		InputSchema: s.arguments[t.name], OutputSchema: outputSchema[Result](isPaged),
	}, func(ctx context.Context, request *sdk.CallToolRequest, args Args) (*sdk.CallToolResult, any, error) {
		c := s.newCall()
		defer c.client.Close()
		defer c.reportProgress(ctx, request)()
		paging, err := pageOf(args)
		if err != nil {
			return nil, nil, err
		}
		result, err := run(ctx, c, args)
		if err != nil && !errors.As(err, new(partialError)) {
			return nil, nil, errors.New(c.explain(err))
		}
		return c.answer(result, paging, err)
	})
}

func (s *server) newCall() *call {
	c := &call{server: s}
	c.client = s.client.With(client.Hooks{Warn: func(message string) { c.warn(message) }, Progress: c.begin})
	return c
}

func (c *call) warn(messages ...string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.warnings = append(c.warnings, messages...)
}

// answer gives a result twice, as the specification asks: structured, and as text for older clients.
func (c *call) answer(result any, paging page, failure error) (*sdk.CallToolResult, any, error) {
	structured, err := c.structure(result, paging)
	if err != nil {
		return nil, nil, err
	}
	var answer sdk.CallToolResult
	if failure != nil {
		answer.IsError = true
		answer.Content = append(answer.Content, &sdk.TextContent{Text: c.server.inToolTerms(shorten(failure.Error(), longestError))})
	}
	text, err := encode(structured)
	answer.Content = append(answer.Content, &sdk.TextContent{Text: text})
	return &answer, structured, err
}

// explain gives all that a call which failed has to tell.
func (c *call) explain(err error) string {
	lines := []string{err.Error()}
	for _, warning := range c.warnings {
		lines = append(lines, "warning: "+warning)
	}
	text := c.server.inToolTerms(shorten(strings.Join(lines, "\n"), longestError))
	if printed := c.output.printed(); printed.Output != "" {
		text += fmt.Sprintf("\nOutput:\n%s", printed.Output)
	}
	return text
}

// sessionArg is in the arguments of every tool that acts on a session.
type sessionArg struct {
	VibeID string `json:"vibe_id,omitempty" jsonschema:"The session. Default: the one that you are in"`
}

func (c *call) sessionID(arg sessionArg) (string, error) {
	id := cmp.Or(arg.VibeID, c.server.session)
	if id != "" {
		return id, layout.ValidateID(id)
	}
	if _, err := c.client.Repository(); err != nil {
		return "", err
	}
	return "", errors.New("give vibe_id, since this server was not started in a session; `vibe ls` lists them")
}
