package supervisor

import (
	"fmt"
	"net"
	"os"
	"sync"
	"syscall"
)

// A Link is the server's connection to its supervisor.
//
// A server whose supervisor has died goes on serving. So only Hold and Replace,
// whose callers can do something about it, report that the supervisor is gone.
type Link struct {
	// Held is what the supervisor handed to this server, by name. The files
	// are the server's own to close.
	Held map[string]Held
	// PredecessorStuck is set if the last server is dead but is still inside a
	// system call, and so still has its files open and locked.
	PredecessorStuck bool

	mu   sync.Mutex // guards writes to conn, so that frames do not interleave
	conn *net.UnixConn
}

// Join connects a server to the supervisor that started it. Call it before
// opening any file.
func Join() (*Link, error) {
	var stat syscall.Stat_t
	if syscall.Fstat(linkFD, &stat) != nil || stat.Mode&syscall.S_IFMT != syscall.S_IFSOCK {
		return nil, fmt.Errorf("this process was not started by a supervisor: descriptor %d is not its link", linkFD)
	}
	conn, err := adoptLink(linkFD)
	if err != nil {
		return nil, err
	}
	syscall.CloseOnExec(exitPipeFD)
	isolateExitPipe()

	link := &Link{Held: map[string]Held{}, conn: conn}
	for {
		f, file, err := receive(conn)
		if err != nil {
			return nil, fmt.Errorf("read from the supervisor: %w", err)
		}
		if f.Verb == verbStart {
			link.PredecessorStuck = f.Stuck
			return link, nil
		}
		if file != nil {
			link.Held[f.Name] = Held{Name: f.Name, State: f.State, File: file}
		}
	}
}

// Hold gives the supervisor a copy of a descriptor, in place of any of that
// name. The copy is safe once Hold returns, even before it has been read.
func (l *Link) Hold(held Held) error {
	return l.send(frame{Verb: verbHold, Name: held.Name, State: held.State}, held.File)
}

// Drop has the supervisor close its copy of a descriptor.
func (l *Link) Drop(name string) { _ = l.send(frame{Verb: verbDrop, Name: name}, nil) }

// Ready says that the server has started well. From now on it is replaced
// however often it dies.
func (l *Link) Ready() { _ = l.send(frame{Verb: verbReady}, nil) }

// Fail says why the server is about to exit without having been ready.
func (l *Link) Fail(cause error) {
	_ = l.send(frame{Verb: verbFail, State: []byte(cause.Error())}, nil)
}

// Finish says that the server is about to exit, and wants no successor.
func (l *Link) Finish() { _ = l.send(frame{Verb: verbFinish}, nil) }

// Replace says that the server is about to exit, and names the program to run
// in its place.
func (l *Link) Replace(executable string) error {
	return l.send(frame{Verb: verbReplace, State: []byte(executable)}, nil)
}

func (l *Link) send(f frame, file *os.File) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return send(l.conn, f, file)
}
