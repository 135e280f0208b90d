package dashboard

import (
	"context"
	"slices"
	"sync"
	"time"

	tea "charm.land/bubbletea/v2"

	"vibefs/internal/client"
	"vibefs/internal/ipc"
	"vibefs/internal/terminal"
)

// A pane is what the lower part of the screen shows.
type pane int

const (
	diffPane pane = iota
	logPane
	collisionsPane
	// Tab does not reach these two.
	outputPane
	helpPane
)

// model is the whole state. Only Update changes it, and the commands that it starts get copies.
type model struct {
	ctx        context.Context
	client     *client.Client
	repository string
	notices    chan string
	// actions is waited for before the process exits.
	actions *sync.WaitGroup
	first   ipc.Sessions

	width, height int

	list ipc.Sessions
	// listError says why the list could not be brought up to date.
	listError string
	poll      poll
	// selected is a session's id, or empty if there are none.
	selected string
	// firstRow is the index of the topmost session that the table shows.
	firstRow int

	pane pane
	// zoomed gives the pane the whole screen.
	zoomed bool
	// top and left say how far the pane is scrolled.
	top, left int
	// scrolled is set once the user has done that, and the pane then stays where it is.
	scrolled   bool
	detail     detail
	collisions collisions

	question *question
	running  *running
	output   output
	// status is the outcome of the last action. It stays until the next key.
	status   terminal.Line
	quitting bool
}

type noticeMsg string

// Init implements [tea.Model].
func (m *model) Init() tea.Cmd {
	first := listMsg{list: m.first}
	return tea.Batch(func() tea.Msg { return first }, m.awaitNotice)
}

func (m *model) awaitNotice() tea.Msg { return noticeMsg(<-m.notices) }

// Update implements [tea.Model].
func (m *model) Update(msg tea.Msg) (tea.Model, tea.Cmd) {
	var cmd tea.Cmd
	switch msg := msg.(type) {
	case tea.WindowSizeMsg:
		m.width, m.height = msg.Width, msg.Height
	case tea.KeyPressMsg:
		cmd = m.press(msg.String())
	case pollMsg:
		cmd = m.askForList(msg)
	case listMsg:
		cmd = m.takeList(msg)
	case detailMsg:
		m.takeDetail(msg)
	case collisionsMsg:
		m.takeCollisions(msg)
	case noticeMsg:
		m.warn(string(msg))
		cmd = m.awaitNotice
	case outputMsg:
		cmd = m.takeOutput(msg)
	case outcome:
		cmd = m.finish(msg)
	case shellMsg:
		cmd = m.enterShell(msg)
	}
	m.keepInView()
	return m, tea.Batch(cmd, m.askForDetail(time.Now()), m.askForCollisions(time.Now()))
}

func (m *model) selectedIndex() int {
	return slices.IndexFunc(m.list.Sessions, func(s ipc.ListedSession) bool { return s.VibeID == m.selected })
}

func (m *model) session() (s ipc.ListedSession, ok bool) {
	if i := m.selectedIndex(); i >= 0 {
		return m.list.Sessions[i], true
	}
	return s, false
}

// selectIndex takes the nearest session, if there is none at i.
func (m *model) selectIndex(i int) {
	id := ""
	if count := len(m.list.Sessions); count > 0 {
		id = m.list.Sessions[max(0, min(i, count-1))].VibeID
	}
	if id != m.selected && m.pane <= collisionsPane {
		m.show(m.pane)
	}
	m.selected = id
}

func (m *model) show(p pane) { m.pane, m.top, m.left, m.scrolled = p, 0, 0, false }

// keepInView scrolls the table to the selected session, and the pane no further than its end.
func (m *model) keepInView() {
	room := m.layout()
	i := m.selectedIndex()
	m.firstRow = max(0, min(max(m.firstRow, i-room.rows+1), i, len(m.list.Sessions)-room.rows))
	m.top = max(0, min(m.top, len(m.paneLines())-room.pane))
}
