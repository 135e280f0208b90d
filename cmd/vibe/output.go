package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"time"
	"unicode"

	"vibefs/internal/english"
	"vibefs/internal/terminal"
)

// report prints a result: as JSON with --json, and otherwise by calling text.
func (a *app) report(result any, text func()) error {
	if a.json {
		return a.printJSON(result)
	}
	text()
	return nil
}

// printJSON writes a value on one line.
func (a *app) printJSON(value any) error {
	var line bytes.Buffer
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	// JSON lets through some characters that a terminal acts on.
	var safe strings.Builder
	for _, r := range line.String() {
		if r > '~' && (unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)) {
			fmt.Fprintf(&safe, `\u%04x`, r)
		} else {
			safe.WriteRune(r)
		}
	}
	_, err := fmt.Fprint(a.out, safe.String())
	return err
}

// warn prints warnings, with or without --json.
func (a *app) warn(warnings ...string) {
	for _, warning := range warnings {
		a.errOut.Printf("%s %s\n", terminal.Yellow.Of("warning:"), terminal.Lines(warning))
	}
}

// hint prints one line with the natural next step. Like Git's hints, it is
// silenced by GIT_ADVICE=0; a caller that asks for JSON needs none either.
func (a *app) hint(format string, args ...any) {
	if advice := os.Getenv("GIT_ADVICE"); a.json || advice == "0" || advice == "false" {
		return
	}
	a.errOut.Printf("%s %s\n", terminal.Dim.Of("hint:"), fmt.Sprintf(format, args...))
}

// page sends what write prints on a.out through the user's pager.
func (a *app) page(write func() error) error {
	if a.noPager || !a.out.IsTerminal() {
		return write()
	}
	// A pager such as "python -m rich" or "tools/pager" would find its code where the user stands.
	if repo, err := a.client.Repository(); err == nil && repo.Sandboxed {
		if err := a.leaveMounts(); err != nil {
			return err
		}
	}
	return a.out.Page(a.pager(), write)
}

// shortCommit abbreviates a commit's id as Git does.
func shortCommit(commit string) terminal.Styled {
	const digits = 12
	return terminal.Yellow.Of(commit[:min(digits, len(commit))])
}

func age(seconds int64) string { return english.Age(time.Duration(seconds) * time.Second) }
