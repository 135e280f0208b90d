package terminal

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
)

// Page sends all that write prints through a pager, and waits for the reader to
// leave it. The pager is a shell command, as in Git's core.pager. With none, or if
// the stream is not a terminal, write prints as usual.
func (s *Stream) Page(pager string, write func() error) error {
	if s.terminal == nil || pager == "" || pager == "cat" {
		return write()
	}
	cmd := exec.Command("/bin/sh", "-c", pager)
	cmd.Stdout, cmd.Stderr = s.terminal, os.Stderr
	// Git's defaults: show colour, and exit at once when the text fits the screen.
	// Of two values of a variable the later counts, so the user's own win.
	cmd.Env = append([]string{"LESS=FRX", "LV=-c"}, os.Environ()...)
	pipe, err := cmd.StdinPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("cannot start the pager %q: %w", pager, err)
	}
	// Ctrl-C is meant for the pager. If it ended this process, the shell would
	// prompt on a terminal that the pager still uses.
	interrupts := make(chan os.Signal, 1)
	signal.Notify(interrupts, os.Interrupt)
	defer signal.Stop(interrupts)

	direct := s.out
	s.out = pagerWriter{pipe}
	err = write()
	s.out = direct
	pipe.Close()
	if waitErr := cmd.Wait(); err == nil && cmd.ProcessState.ExitCode() == commandNotFound {
		return fmt.Errorf("cannot run the pager %q (%w); set core.pager, or pass --no-pager", pager, waitErr)
	}
	return err
}

// commandNotFound is the shell's exit status for a missing program.
const commandNotFound = 127

// A pagerWriter drops what the pager no longer reads: leaving it early is no error.
type pagerWriter struct{ pipe io.Writer }

func (w pagerWriter) Write(data []byte) (int, error) {
	_, _ = w.pipe.Write(data)
	return len(data), nil
}
