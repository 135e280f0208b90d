package mcp

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/google/jsonschema-go/jsonschema"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"vibefs/internal/must"
	"vibefs/internal/reference"
)

// The reference has what a client is told when it lists the tools.
func TestReferenceIsCurrent(t *testing.T) {
	var page strings.Builder
	tools, arguments := offeredTools(t, false)
	_, inSandbox := offeredTools(t, true)
	for _, tool := range tools {
		fmt.Fprintf(&page, "\n### %s\n\n%s\n\n", tool.Name, tool.Description)
		schema := arguments[tool.Name]
		for _, name := range schema.PropertyOrder {
			kind := schema.Properties[name].Type
			if slices.Contains(schema.Required, name) {
				kind += ", required"
			}
			fmt.Fprintf(&page, "- `%s` (%s): %s.\n", name, kind, schema.Properties[name].Description)
		}
		fmt.Fprintf(&page, "\nThe result has %s.\n", resultFields(t, tool))
		switch {
		case tool.Annotations.ReadOnlyHint:
			page.WriteString("The tool is marked as read-only.\n")
		case *tool.Annotations.DestructiveHint:
			page.WriteString("The tool is marked as destructive.\n")
		}
		if inSandbox[tool.Name] != nil {
			page.WriteString("It is offered in a sandbox too.\n")
		}
	}
	reference.Check(t, "../../docs/mcp-tools.md", page.String())
}

func offeredTools(t *testing.T, sandboxed bool) (tools []*sdk.Tool, arguments map[string]*jsonschema.Schema) {
	t.Helper()
	self := &sdk.Implementation{Name: "test"}
	s := &server{sdk: sdk.NewServer(self, nil), sandboxed: sandboxed, arguments: map[string]*jsonschema.Schema{}}
	s.addTools()
	serverEnd, clientEnd := sdk.NewInMemoryTransports()
	must.Get(s.sdk.Connect(t.Context(), serverEnd, nil))(t)
	session := must.Get(sdk.NewClient(self, nil).Connect(t.Context(), clientEnd, nil))(t)
	tools = must.Get(session.ListTools(t.Context(), nil))(t).Tools
	must.Succeed(t, session.Close())
	return tools, s.arguments
}

// resultFields leaves out those that every result can have.
func resultFields(t *testing.T, tool *sdk.Tool) string {
	t.Helper()
	var schema jsonschema.Schema
	must.Succeed(t, json.Unmarshal(must.Get(json.Marshal(tool.OutputSchema))(t), &schema))
	delete(schema.Properties, warningsField)
	delete(schema.Properties, omittedField)
	return "`" + strings.Join(slices.Sorted(maps.Keys(schema.Properties)), "`, `") + "`"
}
