package e2e

import (
	"context"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"vibefs/e2e/harness"
)

type mcpArgs = map[string]any

type mcpExecResult struct {
	ExitStatus   int    `json:"exit_status"`
	Output       string `json:"output"`
	OmittedBytes int    `json:"omitted_bytes"`
	TimedOut     bool   `json:"timed_out"`
}

// An mcpServer is a running `vibe mcp`, and a client of it.
type mcpServer struct {
	t       *testing.T
	process *exec.Cmd
	input   io.Closer
	session *sdk.ClientSession
}

// startMCP starts the server, with the words of a vibe command before it if there are any.
func startMCP(t *testing.T, w *harness.World, wrapper ...string) *mcpServer {
	t.Helper()
	if len(wrapper) > 0 {
		wrapper = append(wrapper, "--", harness.Binary(t))
	}
	process := w.Interactive("vibe", append(wrapper, "mcp")...)
	process.Stderr = os.Stderr
	input, err := process.StdinPipe()
	harness.Must(t, err)
	output, err := process.StdoutPipe()
	harness.Must(t, err)
	harness.Must(t, process.Start())
	t.Cleanup(func() { _ = process.Wait() }) // The end of the test kills it.
	session, err := sdk.NewClient(&sdk.Implementation{Name: "test", Version: "1"}, nil).
		Connect(t.Context(), &sdk.IOTransport{Reader: output, Writer: input}, nil)
	harness.Must(t, err)
	return &mcpServer{t, process, input, session}
}

// try may be called from any goroutine. It gives the error's text if the call has one.
func (s *mcpServer) try(ctx context.Context, tool string, args mcpArgs, result any) (failure string) {
	answer, err := s.session.CallTool(ctx, &sdk.CallToolParams{Name: tool, Arguments: args})
	if err != nil {
		return "no answer: " + err.Error()
	}
	if result != nil {
		text, _ := json.Marshal(answer.StructuredContent)
		if err := json.Unmarshal(text, result); err != nil {
			return err.Error()
		}
	}
	if answer.IsError {
		return answer.Content[0].(*sdk.TextContent).Text
	}
	return ""
}

func mcpCall[Result any](s *mcpServer, tool string, args mcpArgs) (result Result) {
	s.t.Helper()
	if failure := s.try(s.t.Context(), tool, args, &result); failure != "" {
		s.t.Fatalf("%s %v: %s", tool, args, failure)
	}
	return result
}

func (s *mcpServer) do(tool string, args mcpArgs) {
	s.t.Helper()
	mcpCall[struct{}](s, tool, args)
}

// sh runs a line that must succeed. An empty id means the server's own session.
func (s *mcpServer) sh(id, line string) string {
	s.t.Helper()
	result := mcpCall[mcpExecResult](s, "exec", mcpArgs{"vibe_id": id, "command": line})
	if result.ExitStatus != 0 {
		s.t.Fatalf("%s: %+v", line, result)
	}
	return strings.TrimSuffix(result.Output, "\n")
}

// refuses wants a tool error that has every phrase, and that suggests no force.
func (s *mcpServer) refuses(tool string, args mcpArgs, phrases ...string) string {
	s.t.Helper()
	failure := s.try(s.t.Context(), tool, args, nil)
	for _, phrase := range phrases {
		if !strings.Contains(failure, phrase) || strings.Contains(failure, "--force") || strings.HasPrefix(failure, "no answer") {
			s.t.Errorf("%s %.200v: want a tool error with %q, got %.2000q", tool, args, phrase, failure)
		}
	}
	return failure
}
