// Package ipc is the protocol of the daemon's socket: its messages, their
// framing, a client and a server. It knows nothing of what the messages do.
//
// A message is one JSON object on one line, and its "type" is the name of the
// Go struct that holds it. A request names its reply by embedding [Returns], or
// [Streams] when there are many, so the compiler pairs the two at both ends:
//
//	type Ping struct{ Returns[Pong] }
//
//	pong, err := ipc.Call(ctx, conn, ipc.Ping{})  // in package client
//	route := ipc.Handle(func(context.Context, ipc.Ping) (ipc.Pong, error) { … })  // in the daemon
//
// Any request may be answered by an [Error] instead. File names are not always
// UTF-8, so a field that holds one is a [Path].
package ipc

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"

	"vibefs/internal/refusal"
)

// A Request is a message that is answered by one R.
type Request[R any] interface{ returns(R) }

// Returns makes the struct that embeds it a [Request].
type Returns[R any] struct{}

func (Returns[R]) returns(R) {}

// A StreamRequest is a message that is answered by any number of E, and then
// by End or an [Error].
type StreamRequest[E any] interface{ streams(E) }

// Streams makes the struct that embeds it a [StreamRequest].
type Streams[E any] struct{}

func (Streams[E]) streams(E) {}

// End follows the last message of a stream.
type End struct{}

// Error answers a request that failed.
type Error struct {
	Message string `json:"message"`
	// ExitStatus is what the command line exits with: 1 for a failure, 2 for
	// wrong usage, 3 for a refusal that protects work.
	ExitStatus int `json:"exit_status"`
}

func (e *Error) Error() string { return e.Message }

// ErrorOf returns the message that reports err.
func ErrorOf(err error) *Error {
	return &Error{Message: err.Error(), ExitStatus: refusal.Status(err)}
}

// A wireTyper is a message whose type on the wire is not its Go name.
type wireTyper interface{ wireType() string }

func typeOf(message any) string {
	if typer, ok := message.(wireTyper); ok {
		return typer.wireType()
	}
	return reflect.Indirect(reflect.ValueOf(message)).Type().Name()
}

// encode gives the line, with its newline, that carries a message.
func encode(message any) ([]byte, error) {
	var line bytes.Buffer
	fmt.Fprintf(&line, `{"type":%q`, typeOf(message))
	brace := line.Len()
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(message); err != nil {
		return nil, fmt.Errorf("encode %s: %w", typeOf(message), err)
	}
	// The message's own object is merged into the one that holds its type.
	b := line.Bytes()
	if b[brace+1] == '}' {
		return append(b[:brace], "}\n"...), nil
	}
	b[brace] = ','
	return b, nil
}

// peekType gives the type of the message on a line.
func peekType(line []byte) (string, error) {
	const example = `send one object a line, such as {"type":"Ping"}`
	var head struct {
		Type string `json:"type"`
	}
	var syntax *json.SyntaxError
	switch err := json.Unmarshal(line, &head); {
	case errors.As(err, &syntax):
		return "", refusal.Usagef("the line is not JSON (%v); %s", err, example)
	case err != nil || head.Type == "":
		return "", refusal.Usagef(`the line is not an object with a string "type"; %s`, example)
	}
	return head.Type, nil
}

// decode reads the message on a line. Unknown fields are skipped, so that
// either end may add some.
func decode[M any](line []byte) (M, error) {
	var message M
	var mismatch *json.UnmarshalTypeError
	switch err := json.Unmarshal(line, &message); {
	case errors.As(err, &mismatch):
		return message, refusal.Usagef("%s: the field %q cannot be a JSON %s", typeOf(message), mismatch.Field, mismatch.Value)
	case err != nil:
		return message, refusal.Usagef("%s: %v", typeOf(message), err)
	}
	return message, nil
}
