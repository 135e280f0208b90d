package dashboard

import (
	"errors"
	"reflect"
	"slices"
	"time"

	tea "charm.land/bubbletea/v2"

	"vibefs/internal/ipc"
)

// The list is asked for more seldom the longer nothing changes, and the more it costs.
const (
	shortestPause = 400 * time.Millisecond
	idlePause     = 2 * time.Second
	longestPause  = 10 * time.Second
	// These are the least pause, as a multiple of the time that the list took.
	busyRest = 5
	idleRest = 50
)

// poll keeps one request for the list, or one timer, under way.
type poll struct {
	// round tells the current timer from those that were overtaken.
	round int
	pause time.Duration
	// asking is set during a request, and again asks for another right after it.
	asking, again bool
}

type pollMsg struct{ round int }

type listMsg struct {
	list ipc.Sessions
	err  error
	took time.Duration
}

// refresh asks for the list now.
func (m *model) refresh() tea.Cmd {
	if m.poll.again = m.poll.asking; m.poll.asking {
		return nil
	}
	return m.askForList(pollMsg{m.poll.round})
}

func (m *model) askForList(due pollMsg) tea.Cmd {
	if due.round != m.poll.round {
		return nil
	}
	m.poll.round++
	m.poll.asking = true
	return func() tea.Msg {
		began := time.Now()
		list, err := m.client.ListSessions(m.ctx, listRequest)
		return listMsg{list, err, time.Since(began)}
	}
}

func (m *model) takeList(msg listMsg) tea.Cmd {
	m.poll.asking = false
	changed := false
	switch {
	case errors.Is(msg.err, ipc.ErrNoDaemon):
		m.listError = "The daemon is stopped. This goes on when a vibe command starts it."
	case msg.err != nil:
		m.listError = "Cannot list the sessions: " + msg.err.Error()
	default:
		changed = !slices.EqualFunc(m.list.Sessions, msg.list.Sessions, sameWork)
		m.replaceList(msg.list)
	}
	if m.poll.again {
		return m.refresh()
	}
	if changed {
		m.poll.pause = max(shortestPause, busyRest*msg.took)
	} else {
		m.poll.pause = min(max(shortestPause, m.poll.pause)*5/4, max(idlePause, idleRest*msg.took))
	}
	m.poll.pause = min(max(m.poll.pause, busyRest*msg.took), longestPause)
	due := pollMsg{m.poll.round}
	return tea.Tick(m.poll.pause, func(time.Time) tea.Msg { return due })
}

func sameWork(a, b ipc.ListedSession) bool {
	return a.VibeID == b.VibeID && reflect.DeepEqual(a.Summary, b.Summary)
}

func (m *model) replaceList(list ipc.Sessions) {
	was := m.selectedIndex()
	m.list, m.listError = list, ""
	if m.selectedIndex() < 0 {
		m.selectIndex(was)
	}
	m.dropStaleQuestion()
}
