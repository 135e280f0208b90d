package session_test

import (
	"testing"

	"vibefs/internal/session"
)

func TestNextGitFilesWalksAsAReaderWould(t *testing.T) {
	f := newFixture(t)
	f.write("b", "changed")
	f.mkdir("c/new")
	f.write("c/new/file", "new")
	same(t, "rename", f.rename(none, "d/a", "c/moved", 0), 0)
	var got []session.ID
	for last := session.Root; last != 0; {
		var files []session.ID
		files, last = f.NextGitFiles(last)
		got = append(got, files...)
	}
	var want []session.ID
	for _, name := range []string{"a", "c/moved", "c/a", "c/b/a", "c/b/c"} {
		want = append(want, f.stat(name).ID)
		same(t, "the bytes preloaded of "+name, uint64(f.Preload(f.stat(name).ID)), f.stat(name).Size)
	}
	same(t, "the walk", got, want)
	same(t, "the bytes preloaded of a changed file", f.Preload(f.stat("b").ID), 0)
}
