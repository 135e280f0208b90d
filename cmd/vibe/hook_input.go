package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"vibefs/internal/ipc"
	"vibefs/internal/refusal"
)

// hookInput is what we use of the JSON that Claude Code gives a hook.
type hookInput struct {
	Event string   `json:"hook_event_name"`
	Cwd   ipc.Path `json:"cwd"`
	// Name has also been spelled WorktreeName.
	Name         *ipc.Path `json:"name"`
	WorktreeName *ipc.Path `json:"worktree_name"`
	WorktreePath ipc.Path  `json:"worktree_path"`
}

// readHookInput reads one object, and does not wait for the input to be closed.
func readHookInput(in io.Reader, event string) (input hookInput, err error) {
	const limit = 1 << 20
	// Shells on Windows, which start commands in WSL, put a byte order mark before what they pipe.
	text := transform.NewReader(io.LimitReader(in, limit), unicode.BOMOverride(transform.Nop))
	err = json.NewDecoder(text).Decode(&input)
	mismatch, isMismatch := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case errors.Is(err, io.EOF):
		err = errors.New("is empty")
	case isMismatch && mismatch.Field != "":
		err = fmt.Errorf("has a JSON %s for %q, which is a string", mismatch.Value, mismatch.Field)
	case isMismatch:
		err = fmt.Errorf("is a JSON %s", mismatch.Value)
	case err != nil:
		err = fmt.Errorf("is not JSON (%w)", err)
	case input.Event != "" && input.Event != event:
		err = fmt.Errorf("is that of %q", input.Event)
	default:
		return input, nil
	}
	return input, refusal.Usagef("standard input %v; this command takes the JSON object of Claude Code's %s hook", err, event)
}
