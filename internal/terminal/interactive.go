package terminal

import (
	"os"

	"golang.org/x/term"
)

// CanRedraw reports whether keys come from a terminal that can show a full screen.
func CanRedraw(input *os.File) bool { return term.IsTerminal(int(input.Fd())) && !isDumbTerminal() }
