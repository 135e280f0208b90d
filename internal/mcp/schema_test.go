package mcp

import (
	"encoding/json"
	"testing"

	"github.com/google/jsonschema-go/jsonschema"

	"vibefs/internal/ipc"
	"vibefs/internal/must"
)

func wantValid[Result any](t *testing.T, result Result) {
	t.Helper()
	c := &call{server: &server{arguments: map[string]*jsonschema.Schema{}}}
	text := must.Get(encode(must.Get(c.structure(result, page{}))(t)))(t)
	var decoded map[string]any
	if err := json.Unmarshal([]byte(text), &decoded); err != nil {
		t.Fatal(err)
	}
	if err := must.Get(outputSchema[Result](false).Resolve(nil))(t).Validate(decoded); err != nil {
		t.Errorf("%T as %s: %v", result, text, err)
	}
}

// A zero value has every nil that a reply can have.
func TestEmptyResultsFitTheirSchemas(t *testing.T) {
	wantValid(t, ipc.Sessions{Sessions: []ipc.ListedSession{{}, {Summary: &ipc.Summary{}}}})
	wantValid(t, newSession{Session: ipc.Session{Sandbox: &ipc.Sandbox{}}})
	wantValid(t, closeResult{Promoted: &ipc.Promoted{}})
	wantValid(t, mergeResult{Merged: ipc.Merged{Merged: []ipc.MergedSession{{}}, Failed: []ipc.FailedMerge{{}}}})
	wantValid(t, snapshotResult{})
	wantValid(t, ipc.Changes{})
	wantValid(t, ipc.Log{})
	wantValid(t, ipc.Rebased{})
	wantValid(t, ipc.Restored{})
	wantValid(t, ipc.Collisions{})
}
