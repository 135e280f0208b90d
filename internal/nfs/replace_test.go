package nfs

import (
	"strings"
	"testing"

	"vibefs/internal/must"
	"vibefs/internal/session"
)

func TestAHandleKeepsTheFileThatACommandReplaces(t *testing.T) {
	f := newFixture(t, map[string]string{"replaced": "old", "dir/deleted": "gone"})
	replaced, deleted := f.lookup(f.root, "replaced"), f.lookup(f.root, "dir", "deleted")
	must.Succeed(t, f.fs.Apply([]session.Edit{{Path: "replaced", Data: strings.NewReader("new")}, {Path: "dir", Remove: true}}))
	f.restart(t)
	f.write(replaced, 3, writeUnstable, " and more").ok()
	equal(t, "the replaced file", f.content(replaced), "old and more")
	equal(t, "the deleted file", f.content(deleted), "gone")
	equal(t, "the name", f.content(f.lookup(f.root, "replaced")), "new")
}
