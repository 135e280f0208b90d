package sandbox

import (
	"io"
	"os"
	"os/signal"

	"golang.org/x/sys/unix"
)

// The descriptors that init is started with. The command's standard streams are not its own, since
// bubblewrap would keep those open for as long as any process lasts.
const (
	controlFD = 3 + iota
	stdinFD
	stdoutFD
	stderrFD
	// seccompFD is for bubblewrap, which closes it. The lease on the overlays follows, which init only keeps open.
	seccompFD
)

// A message goes between the supervisor and init.
type message struct {
	what  byte
	value byte
}

// What the supervisor says.
const (
	// msgSignal has a signal that it got.
	msgSignal = iota
	// msgContinue has 1 if its job is in the foreground.
	msgContinue
)

// What init says.
const (
	// msgStopped and msgKilled have the signal, and msgExited the status.
	msgStopped = iota
	msgKilled
	msgExited
	// msgEmpty comes before those last two if the command left no process behind.
	msgEmpty
	// msgUnprotected has the index of a protected path that is no mount point any more, or 255.
	msgUnprotected
)

// send drops the message if the peer has ended. The sender learns of that when it next reads.
func send(control *os.File, what byte, value int) { _, _ = control.Write([]byte{what, byte(value)}) }

// receive returns the messages that arrive, until the other end is closed.
func receive(control *os.File) <-chan message {
	messages := make(chan message)
	go func() {
		defer close(messages)
		for {
			var m [2]byte
			if _, err := io.ReadFull(control, m[:]); err != nil {
				return
			}
			messages <- message{m[0], m[1]}
		}
	}()
	return messages
}

// catchSignals catches those that are passed on. One that is ignored, as under nohup, stays so.
func catchSignals() <-chan os.Signal {
	caught := make(chan os.Signal, 64)
	for _, sig := range []os.Signal{
		unix.SIGHUP, unix.SIGINT, unix.SIGQUIT, unix.SIGABRT, unix.SIGTERM, unix.SIGUSR1, unix.SIGUSR2, unix.SIGALRM,
		unix.SIGWINCH, unix.SIGTSTP, unix.SIGTTIN, unix.SIGTTOU,
	} {
		if !signal.Ignored(sig) {
			signal.Notify(caught, sig)
		}
	}
	return caught
}
