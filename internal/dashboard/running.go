package dashboard

import (
	"context"
	"math"
	"strings"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"

	"vibefs/internal/terminal"
)

const maxOutputLines = 2000

// running is the one action that is under way.
type running struct {
	activity string
	cancel   context.CancelFunc
}

// An outcome ends an action.
type outcome struct {
	done string
	err  error
}

// output is what the last action has printed, the warnings since, and why it failed.
type output struct {
	lineBuffer
	lines   []terminal.Line
	failure string
}

// outputMsg is a piece of an action's output, and a way to wait for whatever it sends next.
type outputMsg struct {
	text string
	next tea.Cmd
}

// A feed carries an action's output and then its outcome, in order.
type feed struct {
	messages chan tea.Msg
	// gone is closed once nobody reads.
	gone <-chan struct{}
}

func (f feed) next() tea.Msg { return <-f.messages }

func (f feed) send(msg tea.Msg) {
	select {
	case f.messages <- msg:
	case <-f.gone:
	}
}

func (f feed) Write(text []byte) (int, error) {
	f.send(outputMsg{string(text), f.next})
	return len(text), nil
}

func (m *model) start(activity, id string, do action) tea.Cmd {
	ctx, cancel := context.WithCancel(m.ctx)
	m.running, m.output = &running{activity + " " + id, cancel}, output{}
	if m.pane == outputPane {
		m.show(diffPane)
	}
	f := feed{make(chan tea.Msg), m.ctx.Done()}
	m.actions.Go(func() {
		defer cancel()
		done, err := do(ctx, m.client, id, f)
		f.send(outcome{done, err})
	})
	return f.next
}

// takeOutput opens the pane at an action's first word, and follows the end as tail -f does.
func (m *model) takeOutput(msg outputMsg) tea.Cmd {
	if len(m.output.lines) == 0 {
		m.show(outputPane)
	}
	atEnd := m.pane == outputPane && m.top >= len(m.paneLines())-m.layout().pane
	m.output.split(msg.text, m.output.add)
	if atEnd {
		m.top = math.MaxInt32
	}
	return msg.next
}

// add drops a program's colours, and all but the last state of a line that it has redrawn.
func (o *output) add(line string) {
	line = strings.TrimRight(line, "\r")
	line = ansi.Strip(line[strings.LastIndexByte(line, '\r')+1:])
	o.lines = append(o.lines[max(0, len(o.lines)+1-maxOutputLines):], terminal.Line{terminal.Plain.Of(expandTabs(line))})
}

func (m *model) warn(message string) {
	m.output.lines = append(m.output.lines, m.wrap(terminal.Yellow, "warning: "+message)...)
	m.status = terminal.Line{terminal.Yellow.Of("warning: " + firstLine(message))}
}

func (m *model) finish(o outcome) tea.Cmd {
	if m.running = nil; m.quitting {
		return tea.Quit
	}
	if m.output.partial != "" {
		m.output.split("\n", m.output.add)
	}
	switch {
	case o.err != nil:
		m.output.failure = o.err.Error()
		m.status = terminal.Line{terminal.Red.Of(firstLine(m.output.failure))}
		if len(m.output.lines) == 0 && len(m.outputLines()) == 1 {
			break // The status says it all.
		}
		if m.show(outputPane); len(m.output.lines) > 0 {
			m.top = math.MaxInt32
		}
	case o.done != "":
		m.status = terminal.Line{terminal.Green.Of(o.done)}
	}
	return m.refresh()
}

func (m *model) outputLines() []terminal.Line {
	lines := m.output.lines
	if m.output.failure != "" {
		return append(lines[:len(lines):len(lines)], m.wrap(terminal.Red, m.output.failure)...)
	}
	if len(lines) == 0 {
		return paragraph(terminal.Dim, "Nothing has been printed.")
	}
	return lines
}

func firstLine(text string) string {
	line, _, _ := strings.Cut(text, "\n")
	return line
}
