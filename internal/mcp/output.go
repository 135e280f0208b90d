package mcp

import (
	"bytes"
	"fmt"
	"sync"
	"unicode/utf8"
)

// The end of a build's output says more than its start.
const (
	headBytes = 8 << 10
	tailBytes = 16 << 10
)

// printed is in the result of every tool that may run a command.
type printed struct {
	Output       string `json:"output,omitempty" jsonschema:"Standard output and standard error, together"`
	OmittedBytes int64  `json:"omitted_bytes,omitempty" jsonschema:"How much was cut from the middle of output"`
}

// headAndTail keeps the start and the end of what is written to it. It is safe for concurrent use.
type headAndTail struct {
	mu    sync.Mutex
	head  []byte
	tail  []byte
	total int64
}

func (h *headAndTail) Write(p []byte) (int, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.total += int64(len(p))
	toHead := min(len(p), headBytes-len(h.head))
	h.head = append(h.head, p[:toHead]...)
	if h.tail = append(h.tail, p[toHead:]...); len(h.tail) > 2*tailBytes {
		h.tail = append(h.tail[:0], last(h.tail, tailBytes)...)
	}
	return len(p), nil
}

func (h *headAndTail) printed() printed {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.total <= headBytes+tailBytes {
		return printed{Output: string(h.head) + string(h.tail)}
	}
	text, omitted := joinEnds(h.head, last(h.tail, tailBytes), h.total)
	return printed{text, omitted}
}

// lastLine takes a carriage return for the end of a line too, as progress bars do.
func (h *headAndTail) lastLine() string {
	const longest = 200
	h.mu.Lock()
	defer h.mu.Unlock()
	end := bytes.TrimSpace(bytes.Join([][]byte{last(h.head, longest), last(h.tail, longest)}, nil))
	return string(last(end[bytes.LastIndexAny(end, "\r\n")+1:], longest))
}

// shorten cuts the middle out of a text that is longer than limit.
func shorten(text string, limit int) string {
	if len(text) > limit {
		text, _ = joinEnds([]byte(text[:limit/2]), []byte(text[len(text)-limit/2:]), int64(len(text)))
	}
	return text
}

// joinEnds joins the two ends of a text of total bytes, with a line that says how much lay between.
func joinEnds(head, tail []byte, total int64) (text string, omitted int64) {
	head = wholeStart(head)
	if at := bytes.IndexByte(tail[:len(tail)/2], '\n'); at >= 0 {
		tail = tail[at+1:]
	}
	for skipped := 1; skipped < utf8.UTFMax && !utf8.RuneStart(tail[0]); skipped++ {
		tail = tail[1:]
	}
	omitted = total - int64(len(head)+len(tail))
	return fmt.Sprintf("%s\n[... %d bytes cut ...]\n%s", bytes.TrimSuffix(head, []byte("\n")), omitted, tail), omitted
}

// wholeStart trims the start of a longer text to whole lines or, if that would lose half of it, to
// whole characters.
func wholeStart(start []byte) []byte {
	if at := bytes.LastIndexByte(start, '\n'); at >= len(start)/2 {
		return start[:at+1]
	}
	for at := len(start) - 1; at > len(start)-utf8.UTFMax; at-- {
		if utf8.RuneStart(start[at]) && !utf8.FullRune(start[at:]) {
			return start[:at]
		}
	}
	return start
}

func last(p []byte, n int) []byte { return p[max(0, len(p)-n):] }
