package dashboard

import (
	tea "charm.land/bubbletea/v2"

	"vibefs/internal/terminal"
)

// sideStep is how many columns a key scrolls sideways.
const sideStep = 16

func (m *model) press(key string) tea.Cmd {
	m.status = nil
	if m.question != nil {
		return m.answer(key)
	}
	if m.move(key) {
		return nil
	}
	switch key {
	case "q", "ctrl+c":
		return m.quit()
	case "ctrl+z":
		return tea.Suspend
	case "ctrl+l":
		return tea.Batch(tea.ClearScreen, m.refresh())
	}
	if s, ok := m.session(); ok && m.listError == "" {
		return m.act(key, s)
	}
	return nil
}

// move reports whether a key only changes what is shown.
func (m *model) move(key string) bool {
	page := max(1, m.layout().pane-1)
	switch key {
	case "up", "k":
		m.step(-1)
	case "down", "j":
		m.step(1)
	case "home", "g":
		m.step(-len(m.list.Sessions))
	case "end", "G":
		m.step(len(m.list.Sessions))
	case "pgdown", "space":
		m.scroll(page)
	case "pgup", "b":
		m.scroll(-page)
	case "J", "shift+down":
		m.scroll(1)
	case "K", "shift+up":
		m.scroll(-1)
	case "right", "l":
		m.left = min(m.left+sideStep, maxLineBytes)
	case "left", "h":
		m.left = max(m.left-sideStep, 0)
	case "tab":
		m.show(map[pane]pane{diffPane: logPane, logPane: collisionsPane}[m.pane])
	case "shift+tab":
		m.show(map[pane]pane{diffPane: collisionsPane, collisionsPane: logPane}[m.pane])
	case "z":
		m.zoomed = !m.zoomed
	case "o":
		m.toggle(outputPane)
	case "?":
		m.toggle(helpPane)
	case "esc":
		m.zoomed = false
		m.show(diffPane)
	default:
		return false
	}
	return true
}

func (m *model) scroll(by int) { m.top, m.scrolled = m.top+by, true }

func (m *model) step(by int) {
	if m.pane > collisionsPane {
		m.show(diffPane)
	}
	m.selectIndex(m.selectedIndex() + by)
}

func (m *model) toggle(p pane) {
	if m.pane == p {
		p = diffPane
	}
	m.show(p)
}

// quit first lets an action put back what it has begun.
func (m *model) quit() tea.Cmd {
	if m.running == nil {
		return tea.Quit
	}
	m.quitting = true
	m.running.cancel()
	return nil
}

type keyHelp struct{ keys, does string }

// keyBar loses keys from its end where there is no room, but never the last two.
var keyBar = []keyHelp{
	{"enter", "shell"}, {"s", "snapshot"}, {"r", "rebase"}, {"m", "merge"}, {"x", "close"},
	{"tab", "pane"}, {"z", "zoom"}, {"space/b", "scroll"}, {"?", "help"}, {"q", "quit"},
}

func keyBarLine(width int) (line terminal.Line) {
	const always = 2
	for shown := len(keyBar) - always; shown >= 0; shown-- {
		line = nil
		for i, k := range keyBar {
			if i < shown || i >= len(keyBar)-always {
				line = append(line, terminal.Bold.Of(k.keys), terminal.Dim.Of(" "+k.does), terminal.Plain.Of("  "))
			}
		}
		if line = line[:len(line)-1]; line.Width() <= width {
			break
		}
	}
	return line
}

func helpLines() (lines []terminal.Line) {
	for _, k := range []keyHelp{
		{"↑ ↓  k j  g G", "select a session"},
		{"enter", "open a shell in it; leaving the shell comes back here"},
		{"s", "take a snapshot of it"},
		{"r", "rebase it onto the repository's HEAD"},
		{"m", "merge it, as vibe merge does, and close it"},
		{"x", "close it, unless work would be lost"},
		{"X", "close it, and lose its work"},
		{"", ""},
		{"tab", "show its diff, its log, or all collisions"},
		{"space b  J K", "scroll the pane by a page, or by a line"},
		{"← →  h l", "scroll it sideways"},
		{"z", "give it the whole screen"},
		{"o", "show what the last action printed"},
		{"esc", "go back to the diff, which follows the edits until you scroll it"},
		{"q", "quit"},
		{"", ""},
		{"↑2 ↓1", "is two commits ahead of the repository's HEAD, and one behind"},
		{"!", "would conflict with another session, or with HEAD"},
		{"~", "has changed a file that another has too, and the changes merge"},
	} {
		lines = append(lines, append(terminal.Line{terminal.Bold.Of(k.keys)}.Pad(16), terminal.Plain.Of(k.does)))
	}
	return lines
}
