package rpc

import (
	"bufio"
	"bytes"
	"slices"
	"testing"
)

// FuzzRecord cuts a record into fragments, and reads it into a buffer that may be too small.
func FuzzRecord(f *testing.F) {
	f.Add([]byte("some record"), uint8(3), uint8(4), true)
	f.Add([]byte("some record"), uint8(0), uint8(4), false)
	f.Add([]byte{}, uint8(9), uint8(0), false)
	f.Fuzz(func(t *testing.T, record []byte, fragmentSize, room uint8, grown bool) {
		record = record[:min(len(record), maxFragments)]
		input := bufio.NewReader(bytes.NewReader(append(fragments(record, int(fragmentSize)+1), "next"...)))
		got, err := readRecord(input, make([]byte, 0, room), func([]byte) []byte {
			if grown {
				return make([]byte, 0, len(record))
			}
			return nil
		})
		want := record
		if !grown {
			want = record[:min(len(record), int(room))]
		}
		if rest, _ := input.Peek(5); err != nil || !bytes.Equal(got, want) || string(rest) != "next" {
			t.Fatalf("read %x, %v, and left %q; want %x", got, err, rest, want)
		}
	})
}

// FuzzStream takes any bytes for a connection's input.
func FuzzStream(f *testing.F) {
	f.Add(fragments(callOf(1, procEcho, password, []byte("data")), 7))
	f.Add(fragments(slices.Concat(words(1, messageCall, rpcVersion, 1, 1, 1), words(authUnix, 28, 0, 0, 5, 6, 2, 7, 8, authNone, 0)), 100))
	f.Add(words(1<<32-1, 0, 0))
	f.Add(words(0, 0, 0))
	f.Fuzz(func(t *testing.T, stream []byte) {
		input, call := bufio.NewReader(bytes.NewReader(stream)), new(Call)
		for {
			record, err := readRecord(input, call.smallRequest[:0], nil)
			if err != nil || call.parse(record) != nil {
				return
			}
			if call.beginReply() && !bytes.HasSuffix(record, call.Args.Rest()) {
				t.Fatalf("the arguments %x are not the end of %x", call.Args.Rest(), record)
			}
			if call.User.InGroup(0); !bytes.Equal(call.Reply[markSize:markSize+4], record[:4]) {
				t.Fatalf("the reply %x is not to the call %x", call.Reply, record)
			}
		}
	})
}
