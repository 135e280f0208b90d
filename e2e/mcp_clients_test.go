package e2e

import (
	"encoding/json"
	"path/filepath"
	"slices"
	"testing"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/gittest"
)

// mcpProject has a build that records its absolute path, as CMake's and a virtual environment do.
var mcpProject = map[string]string{
	"answer":     "0\n",
	".gitignore": "out/\n",
	"build": gittest.Executable(`#!/bin/sh -e
[ -d out ] || { echo configuring; mkdir out; pwd >out/source; }
cd "$(cat out/source)"
cp answer out/answer
`),
	"check": gittest.Executable("#!/bin/sh -e\n./build\ngrep -qx 42 out/answer\n"),
}

func runReferenceClient(t *testing.T, w *harness.World, scenario string) {
	t.Helper()
	script := filepath.Join(harness.Checkout(), "e2e", "testdata", "clients", "mcp.cjs")
	w.With("NODE_PATH", facility.MCPClients(t)).Sh(`exec node "$@"`, script, scenario)
}

func TestReferenceMCPClientMergesTheAnswer(t *testing.T) {
	t.Parallel()
	for _, scenario := range []string{"main-job", "trial"} {
		t.Run(scenario, func(t *testing.T) {
			t.Parallel()
			facility.Need(t, facility.UserNamespaces)
			w := harness.New(t, mcpProject)
			runReferenceClient(t, w, scenario)
			if got := w.Sh("cat answer; git log -1 --format=%s; git status --porcelain"); got != "42\nFind the answer" {
				t.Errorf("the checkout has %q", got)
			}
		})
	}
}

func TestReferenceMCPClientTakesEveryKindOfAnswer(t *testing.T) {
	t.Parallel()
	for _, scenario := range []string{"odd-results", "progress-and-cancel"} {
		t.Run(scenario, func(t *testing.T) {
			t.Parallel()
			w := harness.New(t, mcpProject)
			runReferenceClient(t, w, scenario)
			if left := w.Vibe("ls", "--quiet"); left != "" {
				t.Errorf("%s is not closed", left)
			}
		})
	}
}

func TestMCPInspectorListsAndCallsTheTools(t *testing.T) {
	t.Parallel()
	modules := facility.MCPClients(t)
	w := harness.New(t, mcpProject)
	inspect := func(answer any, args ...string) {
		t.Helper()
		// It finds its own package.json only from a directory below one.
		out := w.In(modules).Sh(`exec .bin/mcp-inspector-cli --cli vibe mcp "$@"`, append([]string{"--directory=" + w.Repo.Dir}, args...)...)
		harness.Must(t, json.Unmarshal([]byte(out), answer))
	}

	var listed sdk.ListToolsResult
	inspect(&listed, "--method", "tools/list")
	var all, reading, destroying []string
	for _, tool := range listed.Tools {
		all = append(all, tool.Name)
		if tool.Annotations.ReadOnlyHint {
			reading = append(reading, tool.Name)
		}
		if *tool.Annotations.DestructiveHint {
			destroying = append(destroying, tool.Name)
		}
	}
	wantTools(t, all, "close", "conflicts", "diff", "exec", "fork", "list", "log", "merge", "promote", "rebase", "restore", "snapshot", "spawn", "status")
	wantTools(t, reading, "conflicts", "diff", "list", "log", "status")
	wantTools(t, destroying, "close", "exec", "merge", "rebase", "restore")

	w.Spawn("seen")
	var called struct{ StructuredContent mcpExecResult }
	inspect(&called, "--method", "tools/call", "--tool-name", "exec", "--tool-arg", "vibe_id=seen", "command=echo $VIBE_ID; exit 3", "timeout_secs=60")
	if want := (mcpExecResult{ExitStatus: 3, Output: "seen\n"}); called.StructuredContent != want {
		t.Errorf("exec gave %+v, want %+v", called.StructuredContent, want)
	}
}

func wantTools(t *testing.T, got []string, want ...string) {
	t.Helper()
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Errorf("the tools are %q, want %q", got, want)
	}
}
