package terminal

import (
	"os"
	"strings"
)

// Style is a colour or a weight, as the parameter of an SGR sequence.
type Style string

// The styles, which are Git's: green adds, red removes, yellow names a commit.
const (
	Plain   Style = ""
	Bold    Style = "1"
	Dim     Style = "2"
	Red     Style = "31"
	Green   Style = "32"
	Yellow  Style = "33"
	Magenta Style = "35"
	Cyan    Style = "36"
)

// Styled is text with a style, for [Stream.Printf] and [Table.Row].
type Styled struct {
	text  string
	style Style
}

// Of gives text this style.
func (s Style) Of(text string) Styled { return Styled{text, s} }

// String returns the text alone, for formatting that no [Stream] does.
func (s Styled) String() string { return s.text }

func (s *Stream) render(style Style, text string) string {
	if style == Plain || text == "" || !s.colour() {
		return text
	}
	return style.apply(text)
}

func (s Style) apply(text string) string {
	if s == Plain || text == "" {
		return text
	}
	return "\x1b[" + string(s) + "m" + text + "\x1b[m"
}

// WantsColour applies a value of Git's color.ui, which is empty if unset.
// As no-color.org asks, NO_COLOR changes the default and yields to a setting.
func WantsColour(setting string, isTerminal bool) bool {
	switch strings.ToLower(setting) {
	case "always":
		return true
	case "never", "false", "no", "off", "0":
		return false
	}
	return isTerminal && os.Getenv("NO_COLOR") == "" && !isDumbTerminal()
}

func isDumbTerminal() bool {
	name := os.Getenv("TERM")
	return name == "" || name == "dumb"
}
