package gitoid_test

import (
	"strings"
	"testing"

	"github.com/go-git/go-git/v5/plumbing"

	"vibefs/internal/gitoid"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

func TestIDsAreGits(t *testing.T) {
	for _, format := range []gitoid.Format{gitoid.SHA1, gitoid.SHA256} {
		want := gittest.New(t, "--object-format="+format.String()).Pipe("content", "hash-object", "--stdin")
		id := format.Hash(plumbing.BlobObject, []byte("content"))
		if id.String() != want || id.Format() != format || id != must.Get(gitoid.Parse(want))(t) || id != must.Get(gitoid.FromBytes(id.Bytes()))(t) {
			t.Errorf("%s: got %s, and Git %s", format, id, want)
		}
	}
}

func TestParseTakesOnlyAFullIDOrNone(t *testing.T) {
	for _, text := range []string{"", strings.Repeat("0", 40), strings.Repeat("0", 64)} {
		if id := must.Get(gitoid.Parse(text))(t); id != (gitoid.OID{}) {
			t.Errorf("%q is %s", text, id)
		}
	}
	for _, text := range []string{"abcd", strings.Repeat("a", 41), strings.Repeat("g", 40)} {
		if id, err := gitoid.Parse(text); err == nil {
			t.Errorf("%q is %s", text, id)
		}
	}
}
