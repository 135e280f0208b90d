package listing

import (
	"vibefs/internal/ipc"
	"vibefs/internal/terminal"
)

const gap = 2

type cell = terminal.Line

type column struct {
	// cells start with the heading.
	cells []cell
	// full is the width at which no cell is cut.
	width, full int
	hidden      bool
	// cutMiddle keeps both ends of a name, since those that were generated differ only at one.
	cutMiddle bool
}

type table struct {
	sessions []ipc.ListedSession
	columns  []*column
}

func (t *table) column(heading string, fill func(ipc.ListedSession) cell) *column {
	c := &column{cells: []cell{{terminal.Bold.Of(heading)}}}
	for _, s := range t.sessions {
		c.cells = append(c.cells, fill(s))
	}
	for _, cell := range c.cells {
		c.full = max(c.full, cell.Width())
	}
	c.width = c.full
	return c
}

// measured is column for what only a session's summary tells.
func (t *table) measured(heading string, fill func(ipc.ListedSession) cell) *column {
	return t.column(heading, func(s ipc.ListedSession) cell {
		if s.Summary == nil {
			return text(terminal.Dim, "?")
		}
		return fill(s)
	})
}

func (t *table) add(heading string, fill func(ipc.ListedSession) cell) *column {
	t.columns = append(t.columns, t.column(heading, fill))
	return t.columns[len(t.columns)-1]
}

func (t *table) addMeasured(heading string, fill func(ipc.ListedSession) cell) *column {
	t.columns = append(t.columns, t.measured(heading, fill))
	return t.columns[len(t.columns)-1]
}

func (t *table) width() int {
	total := -gap
	for _, c := range t.columns {
		if !c.hidden {
			total += c.width + gap
		}
	}
	return total
}

// A step makes a table narrower, which is too wide by excess.
type step func(excess int)

func (c *column) hide(int) { c.hidden = true }

func (c *column) shrinkTo(least int) step {
	return func(excess int) { c.width = min(c.width, max(least, c.width-excess)) }
}

// fit takes steps until the table is no wider than limit.
func (t *table) fit(limit int, steps ...step) {
	for _, narrow := range steps {
		if excess := t.width() - limit; limit > 0 && excess > 0 {
			narrow(excess)
		}
	}
}

// widen gives back the room that hiding a column has left.
func (t *table) widen(limit int, columns ...*column) {
	for _, c := range columns {
		c.width = min(c.full, c.width+max(0, limit-t.width()))
	}
}

func (t *table) lines(limit int) []terminal.Line {
	lines := make([]terminal.Line, len(t.sessions)+1)
	for row := range lines {
		start := 0
		for _, c := range t.columns {
			if c.hidden {
				continue
			}
			cell := c.cells[row].Cut(c.width)
			if c.cutMiddle {
				cell = cell[:0:0]
				for _, piece := range c.cells[row] {
					cell = append(cell, piece.CutMiddle(c.width))
				}
			}
			lines[row] = append(lines[row].Pad(start), cell...)
			start += c.width + gap
		}
		if limit > 0 {
			lines[row] = lines[row].Cut(limit)
		}
	}
	return lines
}
