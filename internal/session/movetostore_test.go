package session_test

import (
	"os"
	"testing"

	"vibefs/internal/must"
	"vibefs/internal/session"
)

func TestMoveToStoreDropsOnlyWhatTheStoreHasAndShowsNoChange(t *testing.T) {
	f := newFixture(t)
	f.mkdir("bulk")
	f.mkdir("bulk/deep")
	for _, name := range []string{"bulk/deep/stored", "bulk/rewritten", "bulk/edited-outside", "elsewhere"} {
		f.write(name, name)
	}
	same(t, "link", f.link("bulk/deep/stored", "bulk/linked"), 0)
	same(t, "the directories with two backing files", f.DirsWithBackingFiles(2), []string{"bulk"})
	must.Get(f.Capture())(t)
	f.write("bulk/rewritten", "later")
	must.Succeed(t, os.WriteFile(f.onDisk("bulk/edited-outside"), []byte("by another program"), 0o644))
	files, before := f.files(), f.stat("bulk/linked")

	must.Succeed(t, f.MoveToStore("bulk"))
	f.crash()
	same(t, "the files", f.files(), files)
	after := f.stat("bulk/linked")
	before.Backing, before.Blocks = session.Stored, after.Blocks
	same(t, "the attributes", after, before)
	for name, want := range map[string]bool{"bulk/deep": false, "bulk/rewritten": true, "bulk/edited-outside": true, "elsewhere": true} {
		_, err := os.Lstat(f.onDisk(name))
		same(t, name+" is on disk", err == nil, want)
	}
	f.write("bulk/deep/stored", "written again")
	same(t, "the other name", f.read("bulk/linked"), "written again")
	f.checkConsistent()
}
