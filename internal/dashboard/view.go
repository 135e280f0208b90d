package dashboard

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	tea "charm.land/bubbletea/v2"
	"charm.land/lipgloss/v2"
	"github.com/charmbracelet/x/ansi"

	"vibefs/internal/english"
	"vibefs/internal/listing"
	"vibefs/internal/terminal"
)

const (
	leastWidth, leastHeight = 30, 10
	// gutter has the marks of the selection and of collisions.
	gutter = 3
)

// room is how many lines each part of the screen has.
type room struct {
	// table is unset while the pane has the whole screen.
	table                  bool
	rows, collisions, pane int
}

func (m *model) layout() room {
	const titleAndRule, headings = 2, 1
	free := m.height - titleAndRule - len(m.footer())
	if m.zoomed || m.pane == helpPane || len(m.list.Sessions) == 0 {
		return room{pane: max(0, free)}
	}
	free -= headings
	r := room{table: true, rows: max(1, min(len(m.list.Sessions), (m.height-titleAndRule-headings)/2))}
	if m.pane < collisionsPane {
		r.collisions = min(len(m.pairs()), m.height/10)
	}
	r.pane = max(0, free-r.rows-r.collisions)
	return r
}

// View implements [tea.Model].
func (m *model) View() tea.View {
	view := tea.NewView(m.screen())
	view.AltScreen = true
	return view
}

func (m *model) screen() string {
	if m.width < leastWidth || m.height < leastHeight {
		return lipgloss.NewStyle().Width(m.width).MaxHeight(m.height).Render("The terminal is too small. q quits.")
	}
	r, pairs := m.layout(), m.pairs()
	lines := []string{m.render(m.title(r))}
	if r.table {
		lines = append(lines, m.table(r, pairs)...)
	}
	for _, p := range m.selectedFirst(pairs)[:r.collisions] {
		lines = append(lines, m.render(append(terminal.Line{terminal.Plain.Of(" ")}, p.summary(m.width)...)))
	}
	content := m.paneLines()
	lines = append(lines, m.render(m.rule(r, len(content), len(pairs))))
	for i := m.top; i < m.top+r.pane; i++ {
		switch {
		case i >= len(content):
			lines = append(lines, "")
		case i == m.top && m.pane == diffPane && r.pane > 2:
			lines = append(lines, m.render(fileOf(content[:i+1])))
		case m.left > 0:
			lines = append(lines, ansi.Cut(content[i].Render(true), m.left, m.left+m.width))
		default:
			lines = append(lines, m.render(content[i]))
		}
	}
	for _, line := range m.footer() {
		lines = append(lines, m.render(line))
	}
	return strings.Join(lines[max(0, len(lines)-m.height):], "\n") // A question must show whole.
}

func (m *model) render(line terminal.Line) string { return line.Cut(m.width).Render(true) }

func (m *model) title(r room) terminal.Line {
	name := filepath.Base(strings.TrimSuffix(m.repository, "/.git"))
	count := len(m.list.Sessions)
	facts := []string{english.Count(count, "session")}
	if r.table && r.rows < count {
		facts[0] = fmt.Sprintf("sessions %d-%d of %d", m.firstRow+1, m.firstRow+r.rows, count)
	}
	active := 0
	for _, s := range m.list.Sessions {
		if s.Summary != nil && s.Processes > 0 {
			active++
		}
	}
	if active > 0 {
		facts = append(facts, fmt.Sprintf("%d at work", active))
	}
	line := terminal.Line{terminal.Bold.Of("vibe top  "), terminal.Cyan.Of(name).CutMiddle(m.width / 3), terminal.Dim.Of("  " + strings.Join(facts, ", "))}
	if conflicts := len(slices.DeleteFunc(m.pairs(), func(p pair) bool { return !p.conflict })); conflicts > 0 {
		line = append(line, terminal.Dim.Of(", "), terminal.Red.Of(english.Count(conflicts, "pair")+" would conflict"))
	}
	return line
}

func (m *model) table(r room, pairs []pair) []string {
	rows := listing.Table(m.list.Sessions, listing.Options{Width: m.width - gutter, Now: time.Now()})
	lines := []string{m.render(append(terminal.Line{}.Pad(gutter), rows[0]...))}
	for i := m.firstRow; i < m.firstRow+r.rows; i++ {
		id := m.list.Sessions[i].VibeID
		line := append(terminal.Line{terminal.Plain.Of(" "), markOf(id, pairs), terminal.Plain.Of(" ")}, rows[i+1]...)
		if id != m.selected {
			lines = append(lines, m.render(line))
			continue
		}
		line[0] = terminal.Plain.Of(">")
		lines = append(lines, lipgloss.NewStyle().Reverse(true).Render(line.Pad(m.width).Render(false)))
	}
	return lines
}

// rule lies above the pane, and has its tabs and how far it is scrolled.
func (m *model) rule(r room, lines, pairs int) terminal.Line {
	names := []string{diffPane: "diff", logPane: "log", collisionsPane: "collisions", outputPane: "output", helpPane: "help"}
	if pairs > 0 {
		names[collisionsPane] += fmt.Sprintf(" (%d)", pairs)
	}
	line := terminal.Line{terminal.Dim.Of("──")}
	for p, name := range names {
		switch {
		case pane(p) == m.pane:
			line = append(line, terminal.Bold.Of(" ["+name+"]"))
		case pane(p) <= collisionsPane:
			line = append(line, terminal.Dim.Of(" "+name))
		}
	}
	if m.pane <= logPane && m.selected != "" {
		line = append(line, terminal.Dim.Of(" ── "), terminal.Cyan.Of(m.selected).CutMiddle(m.width/3))
	}
	position := ""
	if lines > r.pane {
		position = fmt.Sprintf(" %d-%d of %d ──", m.top+1, m.top+r.pane, lines)
	}
	fill := m.width - line.Width() - 1 - lipgloss.Width(position)
	if fill < 0 {
		return line
	}
	return append(line, terminal.Dim.Of(" "+strings.Repeat("─", fill)+position))
}

func (m *model) paneLines() []terminal.Line {
	switch m.pane {
	case collisionsPane:
		return m.collisionLines()
	case outputPane:
		return m.outputLines()
	case helpPane:
		return helpLines()
	}
	return m.detailLines()
}

func (m *model) footer() []terminal.Line {
	switch {
	case m.question != nil:
		return m.wrap(terminal.Yellow, m.question.text+" [y/N]")
	case m.quitting:
		return paragraph(terminal.Yellow, "Stopping, and putting back what was begun…")
	case m.listError != "":
		return m.wrap(terminal.Red, m.listError)
	case m.status != nil:
		return []terminal.Line{m.status}
	case m.running != nil:
		return paragraph(terminal.Yellow, m.running.activity+"…")
	}
	return []terminal.Line{keyBarLine(m.width)}
}
