package dashboard

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	tea "charm.land/bubbletea/v2"

	"vibefs/internal/advice"
	"vibefs/internal/client"
	"vibefs/internal/english"
	"vibefs/internal/ipc"
	"vibefs/internal/terminal"
)

const (
	maxLogged = 200
	// detailPauseFactor is the pause before a session's next diff, as a multiple of the time that the last took.
	detailPauseFactor = 3
	// retryPause keeps a request that fails from being repeated at once.
	retryPause = 2 * time.Second
)

// A subject is all that the diff or the log of a session depends on.
type subject struct {
	pane             pane
	id               string
	base, head, tree string
	state            ipc.State
}

// sameTopic reports whether two subjects differ only in what the session holds.
func (s subject) sameTopic(other subject) bool { return s.pane == other.pane && s.id == other.id }

// detail is the diff or the log that was last fetched.
type detail struct {
	of     subject
	lines  []terminal.Line
	failed bool
	// next is when it may be fetched again.
	next time.Time
	// cancel is set while a request is under way, for asked.
	cancel context.CancelFunc
	asked  subject
}

type detailMsg struct {
	of    subject
	lines []terminal.Line
	err   error
	took  time.Duration
}

// askForDetail does nothing unless the pane is out of date.
func (m *model) askForDetail(now time.Time) tea.Cmd {
	s, ok := m.session()
	if !ok || s.Summary == nil || m.pane > logPane || m.listError != "" {
		return nil
	}
	d, want := &m.detail, subject{m.pane, s.VibeID, s.Base, s.Head, s.Tree, s.State}
	switch {
	case d.cancel != nil && d.asked.sameTopic(want):
		return nil
	case d.cancel != nil: // The user has moved on, and need not wait for a large diff.
		d.cancel()
		d.cancel = nil
	}
	if want == d.of && !d.failed || want.sameTopic(d.of) && now.Before(d.next) {
		return nil
	}
	ctx, cancel := context.WithCancel(m.ctx)
	d.cancel, d.asked = cancel, want
	fetch := fetchDiff
	if m.pane == logPane {
		fetch = fetchLog
	}
	return func() tea.Msg {
		defer cancel()
		lines, err := fetch(ctx, m.client, want.id)
		if ctx.Err() != nil {
			return nil
		}
		return detailMsg{want, lines, err, time.Since(now)}
	}
}

func (m *model) takeDetail(msg detailMsg) {
	if m.detail.cancel == nil || msg.of != m.detail.asked {
		return
	}
	if !m.scrolled && m.pane == diffPane && msg.of.sameTopic(m.detail.of) {
		// Follow the agent to what it has just changed.
		if i, height := firstDifference(m.detail.lines, msg.lines), m.layout().pane; i >= 0 && (i <= m.top || i >= m.top+height-1) {
			m.top = i - height/3
		}
	}
	m.detail = detail{of: msg.of, lines: msg.lines, next: time.Now().Add(min(detailPauseFactor*msg.took, longestPause))}
	if msg.err != nil {
		m.detail.lines, m.detail.failed, m.detail.next = m.wrap(terminal.Red, msg.err.Error()), true, time.Now().Add(retryPause)
	}
}

// detailLines keeps showing a session's last diff while its next is on the way.
func (m *model) detailLines() []terminal.Line {
	s, ok := m.session()
	if !ok {
		return paragraph(terminal.Dim, "There are no sessions. `vibe run` or `vibe spawn` makes one, and it shows up here.")
	}
	var lines []terminal.Line
	for _, warning := range s.Warnings {
		lines = append(lines, m.wrap(terminal.Yellow, "warning: "+warning)...)
	}
	switch {
	case s.Summary == nil:
		return lines
	case !m.detail.of.sameTopic(subject{pane: m.pane, id: s.VibeID}):
		return append(lines, paragraph(terminal.Dim, "…")...)
	case lines == nil:
		return m.detail.lines
	}
	return append(lines, m.detail.lines...)
}

func fetchDiff(ctx context.Context, c *client.Client, id string) ([]terminal.Line, error) {
	write, err := c.Diff(ctx, ipc.Diff{VibeID: id, OwnWork: true})
	if err != nil {
		return nil, err
	}
	var p patch
	switch err := write(&p); {
	case errors.Is(err, errPatchTooLong):
		return append(p.lines, paragraph(terminal.Dim, fmt.Sprintf("\nThe rest is left out; `%s` has it.", advice.Command("diff --base", id)))...), nil
	case err == nil && len(p.lines) == 0:
		return paragraph(terminal.Dim, "No changes."), nil
	default:
		return p.lines, err
	}
}

func fetchLog(ctx context.Context, c *client.Client, id string) (lines []terminal.Line, err error) {
	const digits = 12
	log, err := c.Log(ctx, ipc.GetLog{VibeID: id, Limit: maxLogged})
	for _, commit := range log.Commits {
		line := terminal.Line{
			terminal.Yellow.Of(commit.Commit[:digits]), terminal.Dim.Of(commit.Date.Local().Format(" Jan _2 15:04 ")), terminal.Plain.Of(string(commit.Subject)),
		}
		if commit.Promoted {
			line = append(line, terminal.Magenta.Of(" (promoted)"))
		}
		lines = append(lines, line)
	}
	switch more := log.Total - len(log.Commits); {
	case log.Total == 0:
		lines = paragraph(terminal.Dim, "No commits of its own.")
	case more > 0:
		lines = append(lines, paragraph(terminal.Dim, "and "+english.Count(more, "older commit"))...)
	}
	return lines, err
}

func paragraph(style terminal.Style, text string) (lines []terminal.Line) {
	for line := range strings.SplitSeq(text, "\n") {
		lines = append(lines, terminal.Line{style.Of(expandTabs(line))})
	}
	return lines
}

func (m *model) wrap(style terminal.Style, text string) (lines []terminal.Line) {
	for line := range strings.SplitSeq(text, "\n") {
		words := strings.TrimLeft(line, " ")
		indent := line[:len(line)-len(words)]
		wrapped := terminal.Wrap(words, m.width-len(indent))
		lines = append(lines, paragraph(style, indent+strings.ReplaceAll(wrapped, "\n", "\n"+indent))...)
	}
	return lines
}

func expandTabs(line string) string { return strings.ReplaceAll(line, "\t", "    ") }
