package dashboard

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"

	tea "charm.land/bubbletea/v2"

	"vibefs/internal/client"
	"vibefs/internal/english"
	"vibefs/internal/ipc"
	"vibefs/internal/terminal"
)

// An action returns what it has done, in a sentence. It prints what hooks do, and warnings, to out.
type action func(ctx context.Context, c *client.Client, id string, out io.Writer) (done string, err error)

// A question holds an action back until the user says yes.
type question struct {
	text string
	// about is the session as the user saw it.
	about    ipc.ListedSession
	activity string
	do       action
}

func (m *model) act(key string, s ipc.ListedSession) tea.Cmd {
	id := s.VibeID
	ask := func(activity string, do action, text string) {
		if s.Summary != nil && s.Processes > 0 {
			text += fmt.Sprintf(" It has %s running.", english.Count(s.Processes, "process"))
		}
		m.question = &question{text, s, activity, do}
	}
	switch {
	case !slices.Contains([]string{"enter", "s", "r", "m", "x", "X"}, key):
	case m.running != nil:
		m.status = terminal.Line{terminal.Yellow.Of(m.running.activity + " is still under way.")}
	case key == "enter":
		return m.prepareShell(id)
	case key == "s":
		return m.start("Saving", id, snapshot)
	case key == "r":
		ask("Rebasing", rebase, fmt.Sprintf("Rebase %s onto the repository's HEAD?", id))
	case key == "m":
		ask("Merging", merge, fmt.Sprintf("Merge %s into the branch of your checkout, and close it?", id))
	case key == "x":
		ask("Closing", closer(false), fmt.Sprintf("Close %s, and delete its snapshots and ignored files?", id))
	case key == "X":
		ask("Closing", closer(true), fmt.Sprintf("Close %s by force, and LOSE all of its work that is not promoted?", id))
	}
	return nil
}

// answer takes any key but y for a no.
func (m *model) answer(key string) tea.Cmd {
	q := m.question
	if m.question = nil; key != "y" && key != "Y" {
		m.status = terminal.Line{terminal.Dim.Of("Nothing was done.")}
		return nil
	}
	return m.start(q.activity, q.about.VibeID, q.do)
}

// dropStaleQuestion keeps a yes from reaching a new session that has taken an old one's id.
func (m *model) dropStaleQuestion() {
	if m.question == nil {
		return
	}
	about := m.question.about
	if s, ok := m.session(); !ok || s.VibeID != about.VibeID || s.UptimeSecs < about.UptimeSecs {
		m.question, m.status = nil, terminal.Line{terminal.Yellow.Of(about.VibeID + " has been closed meanwhile.")}
	}
}

func snapshot(ctx context.Context, c *client.Client, id string, _ io.Writer) (string, error) {
	taken, err := c.TakeSnapshot(ctx, ipc.TakeSnapshot{VibeID: id})
	return fmt.Sprintf("Saved %s as the snapshot %s.", id, taken.Name), err
}

func rebase(ctx context.Context, c *client.Client, id string, out io.Writer) (string, error) {
	r, err := c.Rebase(ctx, ipc.Rebase{VibeID: id})
	printWarnings(out, r.Warnings)
	switch {
	case err != nil:
		return "", err
	case len(r.Conflicts) > 0:
		printConflicts(out, r.Conflicts)
		return "", fmt.Errorf("%s is rebased, with %s to resolve", id, english.Count(len(r.Conflicts), "conflict"))
	case r.Base == r.OldBase:
		return id + " is already on the repository's HEAD.", nil
	}
	return fmt.Sprintf("Rebased %s: %s updated, %s replayed.", id, english.Count(r.Files, "file"), english.Count(r.Commits, "commit")), nil
}

func merge(ctx context.Context, c *client.Client, id string, out io.Writer) (string, error) {
	result, err := c.Merge(ctx, client.MergeOptions{
		VibeIDs: []string{id}, Output: out,
		OnCheck: func(_, command string) { fmt.Fprintf(out, "$ %s\n", command) },
	})
	if len(result.Failed) > 0 {
		failed := result.Failed[0]
		printWarnings(out, failed.Warnings)
		printConflicts(out, failed.Conflicts)
		return "", fmt.Errorf("%s was not merged: %s", id, failed.Reason)
	}
	if len(result.Merged) == 0 {
		return "", cmp.Or(err, context.Canceled)
	}
	merged := result.Merged[0]
	printWarnings(out, merged.Warnings)
	printAbandoned(out, merged.Abandoned)
	return fmt.Sprintf("Merged %s into %s, which gained %s.", id, result.Into, english.Count(merged.Commits, "commit")), err
}

func closer(force bool) action {
	return func(ctx context.Context, c *client.Client, id string, out io.Writer) (string, error) {
		closed, err := c.CloseSession(ctx, ipc.Close{VibeID: id, Force: force}, client.HookOptions{Output: out})
		printWarnings(out, closed.Warnings)
		printAbandoned(out, closed.Abandoned)
		return "Closed " + id + ".", err
	}
}

func printWarnings(out io.Writer, warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintln(out, "warning:", warning)
	}
}

func printConflicts(out io.Writer, conflicts []ipc.Conflict) {
	for _, c := range conflicts {
		fmt.Fprintf(out, "conflict (%s) %s\n", c.Kind, terminal.Escape(string(c.Path)))
	}
}

func printAbandoned(out io.Writer, commits []ipc.AbandonedCommit) {
	for _, c := range commits {
		fmt.Fprintf(out, "left behind, on no branch: %s %s\n", c.Commit, c.Subject)
	}
}

type shellMsg struct {
	id    string
	shell *exec.Cmd
}

func (m *model) prepareShell(id string) tea.Cmd {
	m.running = &running{activity: "Entering " + id, cancel: func() {}}
	m.output = output{}
	return func() tea.Msg {
		s, err := m.client.Session(m.ctx, id)
		if err != nil {
			return outcome{err: err}
		}
		shell, err := m.client.Command(m.ctx, s, []string{cmp.Or(os.Getenv("SHELL"), "/bin/sh")})
		if err != nil {
			return outcome{err: err}
		}
		return shellMsg{id, shell}
	}
}

func (m *model) enterShell(msg shellMsg) tea.Cmd {
	return tea.Exec(announcedShell(msg), func(err error) tea.Msg {
		if errors.As(err, new(*exec.ExitError)) { // That is the status of whatever was typed last.
			err = nil
		}
		return outcome{err: err}
	})
}

// announcedShell is a [tea.ExecCommand] that first says where the user is, and how to come back.
type announcedShell shellMsg

func (a announcedShell) SetStdin(r io.Reader)  { a.shell.Stdin = r }
func (a announcedShell) SetStdout(w io.Writer) { a.shell.Stdout = w }
func (a announcedShell) SetStderr(w io.Writer) { a.shell.Stderr = w }

func (a announcedShell) Run() error {
	fmt.Fprintf(a.shell.Stdout, "This shell is in %s; `exit` goes back to vibe top.\n", a.id)
	return a.shell.Run()
}
