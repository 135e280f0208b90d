package fuse

import (
	"strings"
	"testing"

	"vibefs/internal/must"
	"vibefs/internal/session"
)

// beforeInvalidation makes a change that the kernel is not told of, as it is not for a
// moment after each.
func (f *fixture) beforeInvalidation(edits ...session.Edit) {
	f.server.cache.stopped.Store(true)
	defer f.server.cache.stopped.Store(false)
	must.Succeed(f, f.files.Apply(edits))
}

func TestAPathThatTheKernelStillHasLeadsToItsReplacement(t *testing.T) {
	f := newFixture(t, map[string]string{"a": "old\n", "dir/b": "two\n", "dir/c": "three\n"})
	finish := f.begin(`exec 3<a; cat dir/b >/dev/null; echo ready; read line; echo written >a; cat dir/c - <&3`)
	dir := must.Get(f.files.Stat("dir"))(t).Content.Place
	f.beforeInvalidation(
		session.Edit{Path: "a", Data: strings.NewReader("new\n")},
		session.Edit{Path: "dir", Content: session.Content{Backing: session.Git, Place: dir}},
	)
	if got := finish(); got != "three\nold" {
		t.Errorf("the script printed %q", got)
	}
	if got := f.content("a"); got != "written\n" {
		t.Errorf("the session has %q", got)
	}
}

func TestAReplacedNodeCanStillBeReachedOnPurpose(t *testing.T) {
	f := newFixture(t, someFiles)
	finish := f.begin(`exec 3<a; cd dir; echo ready; read line
		for word in once twice; do echo $word >/proc/self/fd/3; cat /proc/self/fd/3 absent || true; done`)
	f.put("a", "new\n")
	f.put("dir", "a file\n")
	const absent = "cat: absent: No such file or directory"
	if got := finish(); got != "once\n"+absent+"\ntwice\n"+absent {
		t.Errorf("the script printed %q", got)
	}
	f.want(`cat a dir`, "new\na file")
}
