package english

import (
	"strings"
	"testing"
)

func TestWording(t *testing.T) {
	items := strings.Fields("a b c d e f g")
	for _, c := range []struct{ got, want string }{
		{Count(1, "stash"), "1 stash"},
		{Count(2, "stash"), "2 stashes"},
		{List(nil), ""},
		{List(items[:5]), "a, b, c, d, e"},
		{List(items), "a, b, c, d, e and 2 more"},
		{QuotedList([]string{"a\n\xff"}), `"a\n\xff"`},
		{QuotedList(items), `"a", "b", "c", "d", "e", and 2 more`},
	} {
		if c.got != c.want {
			t.Errorf("got %s, want %s", c.got, c.want)
		}
	}
}
