// Package terminal writes for people: tables, colour, a pager and progress.
//
// A [Stream] knows whether it is a terminal, and adapts: a pipe gets plain
// text that is never cut or coloured. Much of what VibeFS prints was chosen by
// an agent (file names, commit messages), so every formatted argument is
// escaped, and only a [Styled] value can carry a control sequence.
package terminal

import (
	"fmt"
	"io"
	"os"
	"strconv"
	"sync/atomic"

	"golang.org/x/term"
)

// Stream is standard output or standard error.
type Stream struct {
	out      io.Writer
	terminal *os.File    // nil if the stream is not a terminal
	colour   func() bool // asked only when something is styled, since it may run Git
	failure  atomic.Pointer[error]
}

// NewStream wraps a file. colour says whether styles are shown on it.
func NewStream(file *os.File, colour func(isTerminal bool) bool) *Stream {
	s := &Stream{out: file}
	if term.IsTerminal(int(file.Fd())) {
		s.terminal = file
	}
	s.colour = func() bool { return colour(s.IsTerminal()) }
	return s
}

// IsTerminal reports whether a person sees the stream, perhaps through a pager.
func (s *Stream) IsTerminal() bool { return s.terminal != nil }

// Coloured reports whether styles are shown.
func (s *Stream) Coloured() bool { return s.colour() }

// Write passes bytes on as they are. It is for output that a program reads.
func (s *Stream) Write(data []byte) (int, error) {
	n, err := s.out.Write(data)
	if err != nil {
		s.failure.Store(&err)
	}
	return n, err
}

// Err reports whether any output was lost, so that no Printf needs checking.
func (s *Stream) Err() error {
	if err := s.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Printf formats as fmt does, with every argument escaped so that it stays on
// one line and cannot control the terminal.
func (s *Stream) Printf(format string, args ...any) {
	safe := make([]any, len(args))
	for i, arg := range args {
		safe[i] = argument{arg, s}
	}
	fmt.Fprintf(s, format, safe...)
}

// argument escapes a value after fmt has applied its verb, whatever its type.
type argument struct {
	value  any
	stream *Stream
}

func (a argument) Format(state fmt.State, verb rune) {
	format := fmt.FormatString(state, verb)
	switch value := a.value.(type) {
	case Styled:
		fmt.Fprint(state, a.stream.render(value.style, Escape(fmt.Sprintf(format, value.text))))
	case Lines:
		fmt.Fprint(state, escapeLines(string(value)))
	default:
		fmt.Fprint(state, Escape(fmt.Sprintf(format, value)))
	}
}

// Width is the number of columns, or 0 where there is no limit.
func (s *Stream) Width() int {
	if s.terminal == nil {
		return 0
	}
	if columns, err := strconv.Atoi(os.Getenv("COLUMNS")); err == nil && columns > 0 {
		return columns
	}
	columns, _, err := term.GetSize(int(s.terminal.Fd()))
	if err != nil {
		return 0
	}
	return columns
}
