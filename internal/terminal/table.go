package terminal

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mattn/go-runewidth"
)

const (
	gap      = "  "
	ellipsis = "…"
	// minColumnWidth is the width below which a cut cell no longer says anything.
	minColumnWidth = 8
)

// Table collects rows and prints them in aligned columns.
type Table struct {
	stream *Stream
	rows   [][]Styled
}

// Table starts a table, with a line of headings if any are given.
func (s *Stream) Table(headings ...string) *Table {
	t := &Table{stream: s}
	if len(headings) > 0 {
		row := make([]Styled, len(headings))
		for i, heading := range headings {
			row[i] = Bold.Of(heading)
		}
		t.rows = append(t.rows, row)
	}
	return t
}

// Row adds a row. A cell is a [Styled], or any value that fmt can print.
func (t *Table) Row(cells ...any) {
	row := make([]Styled, len(cells))
	for i, cell := range cells {
		styled, ok := cell.(Styled)
		if !ok {
			styled = Plain.Of(fmt.Sprint(cell))
		}
		row[i] = styled.style.Of(Escape(styled.text))
	}
	t.rows = append(t.rows, row)
}

// Print writes the table. On a terminal that is too narrow for it, the widest
// columns are cut.
func (t *Table) Print() { t.print(t.stream.Width()) }

// PrintWhole is Print that cuts nothing.
func (t *Table) PrintWhole() { t.print(0) }

func (t *Table) print(limit int) {
	widths := t.widths()
	fit(widths, limit)
	var out strings.Builder
	for _, row := range t.rows {
		out.WriteString(t.line(row, widths) + "\n")
	}
	fmt.Fprint(t.stream, out.String())
}

func (t *Table) widths() []int {
	var widths []int
	for _, row := range t.rows {
		for i, cell := range row {
			if i == len(widths) {
				widths = append(widths, 0)
			}
			widths[i] = max(widths[i], runewidth.StringWidth(cell.text))
		}
	}
	return widths
}

func (t *Table) line(row []Styled, widths []int) string {
	var line strings.Builder
	for i, cell := range row {
		text := shorten(cell.text, widths[i])
		line.WriteString(t.stream.render(cell.style, text))
		line.WriteString(strings.Repeat(" ", widths[i]-runewidth.StringWidth(text)) + gap)
	}
	return strings.TrimRight(line.String(), " ")
}

// fit narrows the widest column, a step at a time, until all fit in limit.
func fit(widths []int, limit int) {
	if limit == 0 {
		return
	}
	total := len(gap) * (len(widths) - 1)
	for _, width := range widths {
		total += width
	}
	for ; total > limit && slices.Max(widths) > minColumnWidth; total-- {
		widths[slices.Index(widths, slices.Max(widths))]--
	}
}

// shorten cuts text to width. A path loses its start, since its end tells more.
func shorten(text string, width int) string {
	if strings.Contains(text, "/") && !strings.Contains(text, " ") {
		return runewidth.TruncatePrefix(text, width, ellipsis)
	}
	return runewidth.Truncate(text, width, ellipsis)
}
