package mcp

import (
	"testing"

	"github.com/google/jsonschema-go/jsonschema"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"
)

func TestAdviceIsPutInToolTerms(t *testing.T) {
	s := &server{sdk: sdk.NewServer(&sdk.Implementation{}, nil), arguments: map[string]*jsonschema.Schema{}}
	s.addTools()
	for message, want := range map[string]string{
		"`vibe ls` lists them":                       "the tool `list` lists them",
		"run `vibe fork x y --snapshot=s`":           "run the tool `fork {\"new_id\":\"y\",\"snapshot\":\"s\",\"vibe_id\":\"x\"}`",
		"run `vibe spawn x --from vibes/x`":          "run the tool `spawn {\"from\":\"vibes/x\",\"vibe_id\":\"x\"}`",
		"run `vibe exec x -- git stash pop`":         "run the tool `exec {\"command\":\"git stash pop\",\"vibe_id\":\"x\"}`",
		"`vibe rebase x && vibe promote x`":          "the tool `rebase {\"vibe_id\":\"x\"}`, then the tool `promote {\"vibe_id\":\"x\"}`",
		"work\nor lose it with `vibe close --force`": "work",
		"end what runs there, or pass --force":       "end what runs there",
		"if that is meant, promote with --force":     "if that is meant, ask the user, who alone can override this",

		// No tool stands for these.
		"run `vibe check --repair`":          "run `vibe check --repair`",
		"run `vibe snapshot x s --delete`":   "run `vibe snapshot x s --delete`",
		"run `vibe exec x -- a && git b`":    "run `vibe exec x -- a && git b`",
		"run `vibe status -- -x`":            "run `vibe status -- -x`",
		"git push --force-with-lease failed": "git push --force-with-lease failed",
	} {
		if got := s.inToolTerms(message); got != want {
			t.Errorf("%q became %q, want %q", message, got, want)
		}
	}
}
