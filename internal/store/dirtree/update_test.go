package dirtree

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/internal/gittest"
	"vibefs/internal/must"
	"vibefs/internal/statcache"
	"vibefs/internal/store"
)

func TestUpdateLeavesWhatIsNewer(t *testing.T) {
	t.Parallel()
	type files = map[string]string
	top := gittest.At(t, t.TempDir())
	d := Dir{Path: top.Dir, Store: must.Get(store.Open(t.TempDir(), new(statcache.Cache)))(t), Cache: new(statcache.Cache)}
	capture := func() Tree { return must.Get(d.Capture(t.Context()))(t) }
	equal := func(what string, want, got any) {
		t.Helper()
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s (-want +got):\n%s", what, diff)
		}
	}

	top.Write(files{"edited": "old", "replaced": "old", "same": "old", "cut": "a long file", "dir": "a file", "blocked/f": "old"})
	must.Succeed(t, os.Link(top.Path("edited"), top.Path("edited-too")))
	to := capture()
	for _, name := range []string{"edited", "edited-too", "cut", "dir", "blocked"} {
		top.Remove(name)
	}
	top.Write(files{"edited": "saved", "replaced": "saved", "dir/saved": "saved", "gone/a": "saved"})
	must.Succeed(t, os.Link(top.Path("gone/a"), filepath.Join(top.Dir, "gone", "b")))
	from := capture()

	top.Write(files{"cut": "a lo"}) // as after a crash
	equal("the changes that an interrupted Update shows", []string(nil), d.Changes(capture(), from, to))
	top.Write(files{"edited": "newer", "dir/new": "newer", "blocked": "newer"})
	top.Remove("same")
	equal("the changes", []string{"blocked", "dir/new", "edited", "same"}, d.Changes(capture(), from, to))

	equal("what was left", []string{"blocked", "dir", "dir/new", "edited"}, must.Get(d.Update(from, to))(t))
	equal("the files", files{
		"edited": "newer", "edited-too": "old", "replaced": "old", "same": "old", "cut": "a long file", "dir/new": "newer", "blocked": "newer",
	}, top.Files())
}
