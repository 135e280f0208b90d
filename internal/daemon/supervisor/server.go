package supervisor

import (
	"context"
	"io"
	"net"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"time"
)

const (
	// The descriptors that a server starts with: its end of the link, and the writing
	// end of the exit pipe. Nothing is written to that pipe, and its closing tells the
	// supervisor that the server will run no more code.
	linkFD     = 3
	exitPipeFD = 4

	// exitTime is how long a dead server may take to leave the kernel before it
	// counts as stuck there. See isolateExitPipe.
	exitTime = time.Second
	// maxOutput bounds what is kept of a server's standard error. A panic
	// prints its cause first.
	maxOutput = 64 << 10
)

// An outcome is what is known of one server once it has exited.
type outcome struct {
	ready    bool
	finished bool   // it wants no successor
	replaced bool   // it asked for one
	failure  string // why it could not start, in its own words
	exit     error
	output   string
}

func (o outcome) cause() string {
	switch {
	case o.failure != "":
		return o.failure
	case o.exit != nil:
		return o.exit.Error()
	}
	return "it ended without giving a reason"
}

// A server is the supervisor's view of the running process.
type server struct {
	cmd      *exec.Cmd
	link     *net.UnixConn
	exitPipe *os.File
	output   prefixBuffer
}

// runServer runs one server to its end.
func (s *supervisor) runServer(ctx context.Context) outcome {
	child, err := s.startServer()
	if err != nil {
		return outcome{exit: err}
	}
	defer func() { _ = child.link.Close() }()
	defer context.AfterFunc(ctx, func() { _ = child.cmd.Process.Signal(syscall.SIGTERM) })()

	reported := make(chan outcome, 1)
	go func() { reported <- s.serveLink(child.link) }()
	stuck, exit := child.awaitExit()
	// What the server sent is still read, and then the link ends even if a
	// stuck thread keeps it open.
	_ = child.link.CloseRead()
	_ = child.link.SetWriteDeadline(time.Now())
	result := <-reported

	s.stuck = stuck
	result.exit, result.output = exit, child.output.String()
	if !result.finished {
		// The server's git commands must not run on beside the successor's recovery.
		// SIGTERM lets them remove their lock files.
		_ = syscall.Kill(-child.cmd.Process.Pid, syscall.SIGTERM)
	}
	return result
}

func (s *supervisor) startServer() (*server, error) {
	link, serverLink, err := newLink()
	if err != nil {
		return nil, err
	}
	defer func() { _ = serverLink.Close() }()
	exitPipe, serverExitPipe, err := os.Pipe()
	if err != nil {
		_ = link.Close()
		return nil, err
	}
	defer func() { _ = serverExitPipe.Close() }()

	child := &server{link: link, exitPipe: exitPipe}
	child.cmd = &exec.Cmd{
		Path:       runnable(s.Executable),
		Args:       append([]string{s.Executable}, s.Args...),
		Env:        s.Env,
		Dir:        "/",
		Stderr:     s.Stderr,
		ExtraFiles: []*os.File{serverLink, serverExitPipe},
		// With no terminal, neither Ctrl-C nor a prompt from git reaches it.
		SysProcAttr: &syscall.SysProcAttr{Setsid: true},
		WaitDelay:   exitTime / 10,
	}
	if s.Stderr == nil {
		child.cmd.Stderr = &child.output
	}
	if err := child.cmd.Start(); err != nil {
		_, _ = link.Close(), exitPipe.Close()
		return nil, err
	}
	return child, nil
}

// awaitExit returns once the server will run no more code.
func (s *server) awaitExit() (stuck bool, exit error) {
	defer func() { _ = s.exitPipe.Close() }()
	reaped := make(chan error, 1)
	go func() { reaped <- s.cmd.Wait() }()
	_, _ = io.Copy(io.Discard, s.exitPipe)
	select {
	case exit = <-reaped:
		return false, exit
	case <-time.After(exitTime):
		return true, nil
	}
}

// serveLink hands the server all that is held, and then acts on the server's frames
// until the link ends.
func (s *supervisor) serveLink(link *net.UnixConn) outcome {
	// A server that has died already is noticed by the reads below.
	for _, held := range s.held {
		_ = send(link, frame{Verb: verbHold, Name: held.Name, State: held.State}, held.File)
	}
	_ = send(link, frame{Verb: verbStart, Stuck: s.stuck}, nil)

	var result outcome
	for {
		f, file, err := receive(link)
		if err != nil {
			return result
		}
		switch f.Verb {
		case verbHold:
			if file != nil { // nil if this process is out of descriptors
				s.hold(Held{Name: f.Name, State: f.State, File: file})
			}
		case verbDrop:
			s.drop(f.Name)
		case verbReady:
			result.ready = true
		case verbFail:
			result.failure = string(f.State)
		case verbFinish:
			result.finished = true
		case verbReplace:
			result.replaced, s.Executable = true, string(f.State)
		}
	}
}

// prefixBuffer keeps the first maxOutput bytes that are written to it.
type prefixBuffer struct {
	mu   sync.Mutex // guards kept
	kept []byte
}

func (b *prefixBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.kept = append(b.kept, p[:min(len(p), maxOutput-len(b.kept))]...)
	return len(p), nil
}

func (b *prefixBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return string(b.kept)
}
