package objects

import (
	"bytes"
	"strings"
	"testing"

	"github.com/go-git/go-git/v5/plumbing"
	"github.com/go-git/go-git/v5/plumbing/format/packfile"
)

// FuzzDelta holds both ways of applying a delta against each other, and against
// go-git on what go-git accepts.
func FuzzDelta(f *testing.F) {
	head, tail := strings.Repeat("the head, ", 9), strings.Repeat("and then the tail", 5)
	base := []byte(head + tail)
	f.Add(base, packfile.DiffDelta(base, []byte(tail+strings.Repeat("new", 60)+head)))
	f.Add(make([]byte, deltaDefaultLength), []byte("\x80\x80\x04\x80\x80\x04\x80"))
	f.Add(base, []byte("\xaf\x01\x10\x91\xff\x10"))
	f.Fuzz(func(t *testing.T, base, delta []byte) {
		if size, _ := deltaResultSize(delta); size > 1<<20 {
			t.Skip("the caller would stream this")
		}
		got, err := applyDelta(base, delta, nil)
		var streamed bytes.Buffer
		streamErr := streamDelta(&streamed, inMemory(plumbing.BlobObject, base).reader(), bytes.NewReader(delta))
		if (err == nil) != (streamErr == nil) || err == nil && !bytes.Equal(got, streamed.Bytes()) {
			t.Errorf("in memory: %q, %v; streamed: %q, %v", got, err, &streamed, streamErr)
		}
		if want, wantErr := packfile.PatchDelta(base, delta); wantErr == nil && len(want) > 0 && !bytes.Equal(got, want) {
			t.Errorf("got %q, %v; go-git has %q", got, err, want)
		}
	})
}
