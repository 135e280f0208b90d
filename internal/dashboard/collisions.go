package dashboard

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	tea "charm.land/bubbletea/v2"

	"vibefs/internal/ipc"
	"vibefs/internal/terminal"
)

const (
	// maxInBackground is the number of sessions with work above which they are tried against each
	// other only while that pane is open. The merges can grow by its square.
	maxInBackground = 24
	// collisionPauseFactor is the pause after a search, as a multiple of the time that it took.
	collisionPauseFactor = 10
)

// collisions are those that were last found.
type collisions struct {
	// of is the work of all sessions, as it was then.
	of     string
	found  ipc.Collisions
	err    error
	asking bool
	next   time.Time
}

type collisionsMsg struct {
	of    string
	found ipc.Collisions
	err   error
	took  time.Duration
}

// work changes whenever the collisions may have, and counts the sessions that have any.
func (m *model) work() (all string, sessions int) {
	parts := []string{m.list.Head}
	for _, s := range m.list.Sessions {
		if s.Summary != nil && s.State != ipc.StateClean {
			parts = append(parts, s.VibeID+s.Base+s.Head+s.Tree)
		}
	}
	return strings.Join(parts, " "), len(parts) - 1
}

func (m *model) askForCollisions(now time.Time) tea.Cmd {
	c := &m.collisions
	work, sessions := m.work()
	if sessions == 0 || sessions > maxInBackground && m.pane != collisionsPane && work != c.of {
		c.of, c.found, c.err = "", ipc.Collisions{}, nil
		return nil
	}
	if c.asking || work == c.of && c.err == nil || now.Before(c.next) || m.listError != "" || m.running != nil {
		return nil
	}
	c.asking = true
	return func() tea.Msg {
		found, err := m.client.FindCollisions(m.ctx, ipc.FindCollisions{})
		return collisionsMsg{work, found, err, time.Since(now)}
	}
}

func (m *model) takeCollisions(msg collisionsMsg) {
	rest := min(collisionPauseFactor*msg.took, max(longestPause, 2*msg.took))
	if msg.err != nil {
		rest = longestPause
	}
	m.collisions = collisions{of: msg.of, found: msg.found, err: msg.err, next: time.Now().Add(rest)}
}

// A pair is two sides, and the paths that both have changed. Conflicts come first.
type pair struct {
	// with is empty for the repository's HEAD.
	id, with string
	paths    []ipc.Collision
	conflict bool
}

func (p pair) has(id string) bool { return p.id == id || p.with == id }

// pairs leaves out sessions that are gone, and merged ones, whose work is HEAD's.
func (m *model) pairs() (pairs []pair) {
	open := map[string]bool{"": true}
	for _, s := range m.list.Sessions {
		open[s.VibeID] = s.Summary != nil && s.State != ipc.StateMerged
	}
	index := map[[2]string]int{}
	for i, c := range slices.Concat(m.collisions.found.Conflicts, m.collisions.found.Overlaps) {
		if !open[c.VibeID] || !open[c.With] {
			continue
		}
		sides := [2]string{c.VibeID, c.With}
		if _, known := index[sides]; !known {
			index[sides] = len(pairs)
			pairs = append(pairs, pair{id: c.VibeID, with: c.With, conflict: i < len(m.collisions.found.Conflicts)})
		}
		pairs[index[sides]].paths = append(pairs[index[sides]].paths, c)
	}
	return pairs
}

// selectedFirst keeps the order otherwise.
func (m *model) selectedFirst(pairs []pair) []pair {
	others := slices.DeleteFunc(slices.Clone(pairs), func(p pair) bool { return p.has(m.selected) })
	return append(slices.DeleteFunc(slices.Clone(pairs), func(p pair) bool { return !p.has(m.selected) }), others...)
}

// mark is ! for a conflict, and ~ for changes that merge.
func mark(conflict bool) terminal.Styled {
	if conflict {
		return terminal.Red.Of("!")
	}
	return terminal.Yellow.Of("~")
}

func markOf(id string, pairs []pair) terminal.Styled {
	if i := slices.IndexFunc(pairs, func(p pair) bool { return p.has(id) }); i >= 0 {
		return mark(pairs[i].conflict)
	}
	return terminal.Plain.Of(" ")
}

func (p pair) heading(nameWidth int) terminal.Line {
	verb := " overlaps with "
	if p.conflict {
		verb = " conflicts with "
	}
	name := func(id string) terminal.Styled { return terminal.Bold.Of(cmp.Or(id, "HEAD")).CutMiddle(nameWidth) }
	return terminal.Line{mark(p.conflict), terminal.Plain.Of(" "), name(p.id), terminal.Plain.Of(verb), name(p.with)}
}

// summary is a pair on one line.
func (p pair) summary(width int) terminal.Line {
	line := append(p.heading(width/4), terminal.Dim.Of(" in "), terminal.Plain.Of(string(p.paths[0].Path)))
	if len(p.paths) > 1 {
		line = append(line, terminal.Dim.Of(fmt.Sprintf(" and %d more", len(p.paths)-1)))
	}
	return line
}

func (m *model) collisionLines() (lines []terminal.Line) {
	c := m.collisions
	if c.err != nil {
		return m.wrap(terminal.Red, c.err.Error())
	}
	for _, p := range m.selectedFirst(m.pairs()) {
		lines = append(lines, p.heading(m.width/3))
		for _, path := range p.paths {
			lines = append(lines, terminal.Line{terminal.Dim.Of(fmt.Sprintf("    %-12s", path.Kind)), terminal.Plain.Of(string(path.Path))})
		}
	}
	for _, warning := range c.found.Warnings {
		lines = append(lines, m.wrap(terminal.Yellow, "warning: "+warning)...)
	}
	if work, sessions := m.work(); len(lines) == 0 && sessions > 0 && work != c.of {
		return paragraph(terminal.Dim, "Trying merges…")
	} else if len(lines) == 0 {
		return paragraph(terminal.Dim, "No session collides with another, or with HEAD.")
	}
	return lines
}
