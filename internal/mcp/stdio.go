package mcp

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/modelcontextprotocol/go-sdk/jsonrpc"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"
	"golang.org/x/sys/unix"
)

// lastAnswersWait is how long calls may go on after the end of the input. It lets a script pipe
// requests in, and is less than clients wait before they send SIGTERM.
const lastAnswersWait = time.Second

// stdio is the protocol's transport: one message a line. The SDK's own ends the server at a
// line that is no message, and drops the answers that are due when the input ends.
type stdio struct {
	out      *os.File
	messages chan jsonrpc.Message
	// closed ends with the server's context, with the input, or at Close.
	closed context.Context
	close  context.CancelCauseFunc

	mu sync.Mutex // guards unanswered and inputEnded
	// unanswered counts the calls that have been read.
	unanswered int
	inputEnded bool
}

// takeStandardStreams moves standard input and output to descriptors that no child inherits.
// From then on, whatever is printed goes to standard error, and cannot break a message.
func takeStandardStreams(ctx context.Context) (*stdio, error) {
	null, err := os.Open(os.DevNull)
	if err != nil {
		return nil, err
	}
	defer null.Close()
	in, err := displace(os.Stdin, null)
	if err != nil {
		return nil, err
	}
	out, err := displace(os.Stdout, os.Stderr)
	if err != nil {
		return nil, err
	}
	s := &stdio{out: out, messages: make(chan jsonrpc.Message)}
	s.closed, s.close = context.WithCancelCause(ctx)
	go s.readFrom(in)
	return s, nil
}

// displace returns a copy of a standard stream, and gives its number to another file.
func displace(stream, by *os.File) (*os.File, error) {
	const firstFree = 3
	copied, err := unix.FcntlInt(stream.Fd(), unix.F_DUPFD_CLOEXEC, firstFree)
	if err == nil {
		err = unix.Dup2(int(by.Fd()), int(stream.Fd()))
	}
	if err != nil {
		return nil, fmt.Errorf("cannot take over %s: %w", stream.Name(), err)
	}
	return os.NewFile(uintptr(copied), stream.Name()), nil
}

func (s *stdio) readFrom(in io.Reader) {
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, sdk.DefaultMaxLineLength)
	for lines.Scan() {
		if line := bytes.TrimSpace(lines.Bytes()); len(line) > 0 {
			s.receive(bytes.Clone(line))
		}
	}
	if err := lines.Err(); errors.Is(err, bufio.ErrTooLong) {
		s.close(inputError{fmt.Errorf("a message is longer than the limit of %d bytes", sdk.DefaultMaxLineLength)})
	}
	s.update(func() { s.inputEnded = true })
	time.AfterFunc(lastAnswersWait, func() { s.close(nil) })
}

// An inputError ends the server with a failure, where any other end is the client's choice.
type inputError struct{ error }

func (s *stdio) receive(line []byte) {
	message, err := jsonrpc.DecodeMessage(line)
	if err != nil {
		s.reject(line)
		return
	}
	if request, ok := message.(*jsonrpc.Request); ok && request.IsCall() {
		s.update(func() { s.unanswered++ })
	}
	select {
	case s.messages <- message:
	case <-s.closed.Done():
	}
}

func (s *stdio) reject(line []byte) {
	code := jsonrpc.CodeParseError
	if json.Valid(line) {
		code = jsonrpc.CodeInvalidRequest
	}
	const rejection = `{"jsonrpc":"2.0","id":null,"error":{"code":%d,"message":"send one JSON-RPC 2.0 object a line"}}`
	_ = s.writeLine(fmt.Appendf(nil, rejection, code)) // The next answer would fail too.
}

// update changes the guarded fields, and closes the transport once nothing more can happen.
func (s *stdio) update(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if change(); s.inputEnded && s.unanswered == 0 {
		s.close(nil)
	}
}

// writeLine is safe for concurrent use, since a File holds a lock for the whole of a Write.
func (s *stdio) writeLine(line []byte) error {
	_, err := s.out.Write(append(line, '\n'))
	if errors.Is(err, syscall.EPIPE) || errors.Is(err, syscall.ECONNRESET) {
		s.close(nil)
		return nil
	}
	return err
}

func (s *stdio) Connect(context.Context) (sdk.Connection, error) { return s, nil }

func (s *stdio) Read(context.Context) (jsonrpc.Message, error) {
	select {
	case message := <-s.messages:
		return message, nil
	case <-s.closed.Done():
		if failure, ok := errors.AsType[inputError](context.Cause(s.closed)); ok {
			return nil, failure
		}
		return nil, io.EOF
	}
}

func (s *stdio) Write(_ context.Context, message jsonrpc.Message) error {
	if _, ok := message.(*jsonrpc.Response); ok {
		defer s.update(func() { s.unanswered-- })
	}
	line, err := jsonrpc.EncodeMessage(message)
	if err != nil {
		return err
	}
	return s.writeLine(line)
}

func (s *stdio) Close() error {
	s.close(nil)
	return nil
}

func (s *stdio) SessionID() string { return "" }
