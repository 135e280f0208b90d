package wildmatch

import (
	"strings"
	"testing"
)

// The tests of ignore rules, in gitfilter, hold the matching itself against Git's.

func TestManyStarsDoNotBacktrack(t *testing.T) {
	for _, star := range []string{"*a", "**/a/"} {
		// With naive backtracking, this would not end.
		if (Glob{Pattern: strings.Repeat(star, 40) + "b"}).Matches(strings.Repeat(strings.TrimLeft(star, "*/"), 100)) {
			t.Errorf("%s matched", star)
		}
	}
}

func TestALongSetIsReadOnce(t *testing.T) {
	// In quadratic time, this would not end.
	if (Glob{Pattern: "[" + strings.Repeat("[:", 4<<20) + "a]"}).Matches("b") {
		t.Error("it matched")
	}
}
