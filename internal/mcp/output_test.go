package mcp

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"
)

func TestHeadAndTailAccountsForEveryByte(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		unit := rapid.SampledFrom([]string{"x", "€", "a😀", "line\n"}).Draw(t, "unit")
		size := rapid.SampledFrom([]int{0, headBytes, headBytes + tailBytes, 5 * tailBytes}).Draw(t, "size")
		whole := strings.Repeat(unit, size/len(unit)+rapid.IntRange(0, 3).Draw(t, "more"))
		var kept headAndTail
		for piece := range slices.Chunk([]byte(whole), rapid.IntRange(100, 3*tailBytes).Draw(t, "write")) {
			_, _ = kept.Write(piece)
		}
		got := kept.printed()
		head, tail, _ := strings.Cut(got.Output, fmt.Sprintf("\n[... %d bytes cut ...]\n", got.OmittedBytes))
		if got.OmittedBytes > 0 && strings.HasSuffix(unit, "\n") {
			head += "\n"
		}
		if !utf8.ValidString(got.Output) || len(head)+len(tail) > headBytes+tailBytes ||
			!strings.HasPrefix(whole, head) || !strings.HasSuffix(whole, tail) || len(head)+int(got.OmittedBytes)+len(tail) != len(whole) {
			t.Fatalf("of %d bytes it kept %d and %d, and says that it cut %d", len(whole), len(head), len(tail), got.OmittedBytes)
		}
	})
}
