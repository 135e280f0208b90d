package supervisor

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"net"
	"os"
	"syscall"
)

type verb string

const (
	verbHold    verb = "hold"    // either way: here is a descriptor
	verbStart   verb = "start"   // to the server: all descriptors have been sent
	verbDrop    verb = "drop"    // close a descriptor
	verbReady   verb = "ready"   // the server is serving
	verbFail    verb = "fail"    // it cannot, and State says why
	verbFinish  verb = "finish"  // it wants no successor
	verbReplace verb = "replace" // it wants one, run from the executable in State
)

// A frame is one message on the link: four bytes of length, which carry the
// descriptor if there is one, and then this in JSON.
type frame struct {
	Verb  verb   `json:"verb"`
	Name  string `json:"name,omitempty"`
	State []byte `json:"state,omitempty"`
	Stuck bool   `json:"stuck,omitempty"`
}

const lengthSize = 4

// newLink makes both ends of a link, the second for a child process.
func newLink() (*net.UnixConn, *os.File, error) {
	syscall.ForkLock.RLock() // macOS has no SOCK_CLOEXEC
	fds, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	if err == nil {
		syscall.CloseOnExec(fds[0])
		syscall.CloseOnExec(fds[1])
	}
	syscall.ForkLock.RUnlock()
	if err != nil {
		return nil, nil, os.NewSyscallError("socketpair", err)
	}
	child := os.NewFile(uintptr(fds[1]), "link")
	parent, err := adoptLink(fds[0])
	if err != nil {
		return nil, nil, errors.Join(err, child.Close())
	}
	return parent, child, nil
}

// adoptLink turns a descriptor into an end of a link, and closes it.
func adoptLink(fd int) (*net.UnixConn, error) {
	file := os.NewFile(uintptr(fd), "link")
	defer func() { _ = file.Close() }()
	conn, err := net.FileConn(file)
	if err != nil {
		return nil, err
	}
	link, ok := conn.(*net.UnixConn)
	if !ok {
		return nil, errors.Join(syscall.ENOTSOCK, conn.Close())
	}
	return link, nil
}

func send(link *net.UnixConn, f frame, file *os.File) error {
	body, err := json.Marshal(f)
	if err != nil {
		return err
	}
	length := binary.BigEndian.AppendUint32(nil, uint32(len(body)))
	if file == nil {
		_, err = link.Write(length)
	} else {
		err = sendWithFile(link, length, file)
	}
	if err == nil {
		_, err = link.Write(body)
	}
	return err
}

// sendWithFile avoids File.Fd, which would make a shared listener blocking.
func sendWithFile(link *net.UnixConn, data []byte, file *os.File) error {
	raw, err := file.SyscallConn()
	if err != nil {
		return err
	}
	var sendErr error
	err = raw.Control(func(fd uintptr) {
		_, _, sendErr = link.WriteMsgUnix(data, syscall.UnixRights(int(fd)), nil)
	})
	return errors.Join(err, sendErr)
}

func receive(link *net.UnixConn) (frame, *os.File, error) {
	length, control := make([]byte, lengthSize), make([]byte, syscall.CmsgSpace(4))
	n, controlSize, _, _, err := link.ReadMsgUnix(length, control)
	if err != nil {
		return frame{}, nil, err
	}
	file := attachedFile(control[:controlSize])
	f, err := readBody(link, length, n)
	if err != nil && file != nil {
		return frame{}, nil, errors.Join(err, file.Close())
	}
	return f, file, err
}

// readBody reads the rest of a frame of which n bytes are already in length.
func readBody(link io.Reader, length []byte, n int) (frame, error) {
	var f frame
	if _, err := io.ReadFull(link, length[n:]); err != nil {
		return f, err
	}
	body := make([]byte, binary.BigEndian.Uint32(length))
	if _, err := io.ReadFull(link, body); err != nil {
		return f, err
	}
	return f, json.Unmarshal(body, &f)
}

func attachedFile(control []byte) *os.File {
	messages, err := syscall.ParseSocketControlMessage(control)
	if err != nil || len(messages) == 0 {
		return nil
	}
	fds, err := syscall.ParseUnixRights(&messages[0])
	if err != nil || len(fds) == 0 {
		return nil
	}
	return os.NewFile(uintptr(fds[0]), "held")
}
