package terminal

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mattn/go-runewidth"
)

// A Line is text in several styles. It is measured, cut and shown as [Escape] rewrites it.
type Line []Styled

// Width is the number of columns that the line takes.
func (l Line) Width() (width int) {
	for _, piece := range l {
		width += runewidth.StringWidth(Escape(piece.text))
	}
	return width
}

// Pad adds spaces to a line that is narrower than width.
func (l Line) Pad(width int) Line {
	return append(slices.Clip(l), Plain.Of(strings.Repeat(" ", max(0, width-l.Width()))))
}

// Cut ends a line that is wider than width with an ellipsis.
func (l Line) Cut(width int) (cut Line) {
	if l.Width() <= width {
		return l
	}
	width -= runewidth.StringWidth(ellipsis)
	for _, piece := range l {
		text := Escape(piece.text)
		if width < 0 {
			break
		} else if runewidth.StringWidth(text) > width {
			return append(cut, piece.style.Of(runewidth.Truncate(text, width, "")+ellipsis))
		}
		cut, width = append(cut, piece), width-runewidth.StringWidth(text)
	}
	return cut
}

// CutMiddle puts an ellipsis for the middle of text that is wider than width.
func (s Styled) CutMiddle(width int) Styled {
	text := Escape(s.text)
	if runewidth.StringWidth(text) <= width {
		return s
	}
	start := runewidth.Truncate(text, (width+2)/2, ellipsis)
	return s.style.Of(start + runewidth.TruncatePrefix(text, width-runewidth.StringWidth(start), ""))
}

// Render returns the line with its styles as control sequences, or without them.
func (l Line) Render(styled bool) string {
	var out strings.Builder
	for _, piece := range l {
		if text := Escape(piece.text); styled {
			out.WriteString(piece.style.apply(text))
		} else {
			out.WriteString(text)
		}
	}
	return out.String()
}

// PrintLines writes lines, each with a newline.
func (s *Stream) PrintLines(lines []Line) {
	var out strings.Builder
	styled := s.colour()
	for _, line := range lines {
		out.WriteString(line.Render(styled) + "\n")
	}
	fmt.Fprint(s, out.String())
}
