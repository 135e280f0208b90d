package e2e

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/fsutil"
	"vibefs/internal/ipc"
)

func TestMCPDefaultsToItsSession(t *testing.T) {
	harness.EachLocalTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, cliFiles)
		s := startMCP(t, w.In(w.Spawn("own").Path("src")))
		snapshotAndGoBack(s)
		for _, change := range [][]string{{"daemon", "restart"}, {"daemon", "stop"}} {
			w.Vibe(change...)
			if got := s.sh("", "cat README.md"); got != "hello\nkept" {
				t.Errorf("after %s, exec reads %q", change, got)
			}
		}
		// The server was started in the mount, and does not keep it busy.
		if merged := mcpCall[ipc.Merged](s, "merge", nil).Merged; len(merged) != 1 || !merged[0].Closed {
			t.Errorf("merged %+v", merged)
		}
	})
}

func snapshotAndGoBack(s *mcpServer) {
	s.t.Helper()
	s.sh("", "echo kept >>README.md")
	name := mcpCall[ipc.SnapshotTaken](s, "snapshot", nil).Name
	s.sh("", "echo risky >README.md")
	s.do("restore", mcpArgs{"name": name})
	if patch := mcpCall[mcpDiff](s, "diff", mcpArgs{"paths": []string{"README.md"}}).Diff; !strings.HasSuffix(patch, " hello\n+kept\n") {
		s.t.Errorf("after the restore, the diff is %q", patch)
	}
}

func TestMCPInAPrivateViewForksAndMerges(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		for _, run := range [][]string{{"run", "own"}, {"run", "own", "--in-place"}} {
			w := harness.New(t, cliFiles)
			s := startMCP(t, w, run...)
			snapshotAndGoBack(s)
			s.do("fork", mcpArgs{"new_id": "child"})
			s.sh("child", "echo child >>README.md")
			s.do("spawn", mcpArgs{"vibe_id": "other"})
			if got := s.sh("other", "cat README.md") + "|" + s.sh("", "cat README.md"); got != "hello|hello\nkept" {
				t.Errorf("%s: a new session and the server's own have %q", run, got)
			}
			s.do("close", mcpArgs{"vibe_id": "other"})
			s.do("merge", mcpArgs{"vibe_id": "child"})
			if got := w.Sh("cat README.md"); got != "hello\nkept\nchild" {
				t.Errorf("%s: the checkout has %q", run, got)
			}
		}
	})
}

func TestMCPInASandboxOffersWhatThatMayDo(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		facility.Need(t, facility.Program("bwrap"))
		w := harness.New(t, cliFiles)
		w.Spawn("other")
		s := startMCP(t, w, "run", "own", "--sandbox")
		var tools []string
		for tool, err := range s.session.Tools(t.Context(), nil) {
			harness.Must(t, err)
			tools = append(tools, tool.Name)
		}
		wantTools(t, tools, "diff", "log", "rebase", "restore", "snapshot", "status")

		s.do("snapshot", mcpArgs{"name": "clean"})
		w.Vibe("exec", "own", "--", "touch", "risky")
		w.Vibe("daemon", "restart")
		if changes := mcpCall[ipc.Changes](s, "status", nil).Changes; len(changes) != 1 {
			t.Errorf("the changes are %v", changes)
		}
		s.do("restore", mcpArgs{"name": "clean"})
		s.do("log", nil)
		s.do("rebase", nil)
		if patch := mcpCall[mcpDiff](s, "diff", mcpArgs{"paths": []string{"."}}).Diff; patch != "" {
			t.Errorf("after the restore, the diff is %q", patch)
		}
		s.refuses("status", mcpArgs{"vibe_id": "other"}, "own alone")

		// From outside, exec is confined, and the worktree hook hands out no such session.
		outside := startMCP(t, w)
		result := mcpCall[mcpExecResult](outside, "exec", mcpArgs{"vibe_id": "own", "command": `touch inside && echo wrote && touch "$VIBE_CHECKOUT/outside"`})
		if !strings.HasPrefix(result.Output, "wrote") || fsutil.Exists(w.Repo.Path("outside")) {
			t.Errorf("exec in the sandbox gave %+v", result)
		}
		if result := runWorktreeHook(w, "create", `{"name": "own"}`); result.Status != 3 || result.Stdout != "" {
			t.Errorf("the create hook gave %s", result)
		}
	})
}

type mcpDiff struct {
	Diff       string
	NextCursor string `json:"next_cursor"`
}

func TestMCPPagesADiffAndLists(t *testing.T) {
	t.Parallel()
	w := harness.New(t, cliFiles)
	inside := w.In(w.Spawn("s").Dir)
	inside.Sh(`seq 9000 >a-lines; yes é€ | head -n 12000 | tr -d '\n' >b-one-line; for n in $(seq 128); do : >f$n; done`)
	s := startMCP(t, inside)

	var whole strings.Builder
	var page mcpDiff
	for more := true; more; more = page.NextCursor != "" {
		page = mcpCall[mcpDiff](s, "diff", mcpArgs{"cursor": page.NextCursor})
		if whole.WriteString(page.Diff); len(page.Diff) > 24<<10 {
			t.Errorf("a page has %d bytes", len(page.Diff))
		}
	}
	if want := inside.Vibe("diff") + "\n"; whole.String() != want {
		t.Errorf("the pages have %d bytes, and differ from the %d of vibe diff", whole.Len(), len(want))
	}
	cursor := mcpCall[mcpDiff](s, "diff", nil).NextCursor
	inside.Sh("seq 2 9001 >a-lines")
	s.refuses("diff", mcpArgs{"cursor": cursor}, "has changed", "start again")

	type statusPage struct {
		ipc.Changes
		Omitted    map[string]int
		NextCursor string `json:"next_cursor"`
	}
	first := mcpCall[statusPage](s, "status", nil)
	second := mcpCall[statusPage](s, "status", mcpArgs{"cursor": first.NextCursor})
	want := harness.JSON[ipc.Changes](inside, "status").Changes
	if first.Omitted["changes"] != 30 || second.NextCursor != "" || !slices.Equal(slices.Concat(first.Changes.Changes, second.Changes.Changes), want) {
		t.Errorf("the pages of status are %+v and %+v", first, second)
	}
}

func TestMCPBoundsWhatHooksPrint(t *testing.T) {
	t.Parallel()
	w := harness.New(t, cliFiles)
	s := startMCP(t, w)
	w.Repo.Git("config", "vibe.setup", "seq 200000; test $VIBE_ID = good")
	w.Repo.Git("config", "vibe.check", "seq 200000; false")
	if made := mcpCall[mcpExecResult](s, "spawn", mcpArgs{"vibe_id": "good"}); made.OmittedBytes < 1e6 || !strings.HasSuffix(made.Output, "\n200000\n") {
		t.Errorf("spawn cut %d bytes, and kept %d", made.OmittedBytes, len(made.Output))
	}
	if failure := s.refuses("spawn", mcpArgs{"vibe_id": "bad"}, "vibe.setup failed", "bytes cut", "\n200000\n"); len(failure) > 40<<10 {
		t.Errorf("the error has %d bytes", len(failure))
	}
	s.sh("good", "echo more >>README.md")
	var checked mcpExecResult
	if failure := s.try(t.Context(), "merge", mcpArgs{"vibe_id": "good"}, &checked); !strings.Contains(failure, "good was not merged") || checked.OmittedBytes < 1e6 {
		t.Errorf("merge cut %d bytes, and says %q", checked.OmittedBytes, failure)
	}
}

func TestMCPRefusalsNameTheNextStep(t *testing.T) {
	t.Parallel()
	w := harness.New(t, cliFiles)
	w.Spawn("s").Write(map[string]string{"work": "precious\n"})
	s := startMCP(t, w)
	s.refuses("close", mcpArgs{"vibe_id": "s"}, "unpromoted work", "the tool `promote {\"vibe_id\":\"s\"}`")
	s.refuses("close", mcpArgs{"vibe_id": "s", "force": true}, "force")
	s.refuses("status", nil, "give vibe_id", "the tool `list`")
	s.refuses("status", mcpArgs{"vibe_id": "nobody"}, "nobody", "the tool `list`")
	s.refuses("status", mcpArgs{"vibe_id": "../s"}, "not a valid session id")
	s.refuses("status", mcpArgs{"vibe_id": "s", "cursor": "-1"}, "no cursor")
	s.refuses("spawn", mcpArgs{"vibe_id": "s"}, "choose another id")
	s.refuses("spawn", mcpArgs{"vibe_id": "a b"}, "not a valid session id")
	s.refuses("spawn", mcpArgs{"from": strings.Repeat("x", 50000)}, "bytes cut")
	s.refuses("fork", mcpArgs{"vibe_id": "s"}, "new_id")
	s.refuses("restore", mcpArgs{"vibe_id": "s", "name": "never"}, "the tool `snapshot {\"list\":true,\"vibe_id\":\"s\"}`")
	s.refuses("diff", mcpArgs{"vibe_id": "s", "paths": []string{"../x"}}, "outside the session")
	s.refuses("diff", mcpArgs{"vibe_id": "s", "cursor": "1"}, "no cursor")
	s.refuses("exec", mcpArgs{"vibe_id": "s", "command": " "}, "empty")
	s.refuses("exec", mcpArgs{"vibe_id": "s", "command": "a\x00"}, "NUL")
	s.refuses("exec", mcpArgs{"vibe_id": "s", "command": "true", "timeout_secs": -1}, "timeout_secs")
	s.refuses("merge", mcpArgs{"vibe_ids": []string{}}, "empty")
	if got := s.sh("s", "cat work"); got != "precious" {
		t.Errorf("the work is now %q", got)
	}
	startMCP(t, w.In(w.Home)).refuses("status", nil, "not a Git repository")
}

func TestMCPAnswersPipedRequestsAndSurvivesBadLines(t *testing.T) {
	t.Parallel()
	out := harness.None.New(t, cliFiles).Sh(`printf '%s\r\n' "$@" | vibe mcp`,
		`{"jsonrpc":"2.0","id":1,"method":"initialize","params":{"protocolVersion":"2025-06-18","capabilities":{},"clientInfo":{"name":"sh","version":"1"}}}`,
		`{"jsonrpc":"2.0","method":"notifications/initialized"}`, "", `{"jsonrpc":`, `[1]`,
		`{"jsonrpc":"2.0","id":2,"method":"tools/call","params":{"name":"frobnicate"}}`,
		`{"jsonrpc":"2.0","id":3,"method":"ping"}`)
	var codes []int
	for line := range strings.Lines(out) {
		var answer struct{ Error struct{ Code int } }
		harness.Must(t, json.Unmarshal([]byte(line), &answer))
		codes = append(codes, answer.Error.Code)
	}
	if slices.Sort(codes); !slices.Equal(codes, []int{-32700, -32602, -32600, 0, 0}) {
		t.Errorf("the server printed:\n%s", out)
	}
}
