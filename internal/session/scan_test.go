package session_test

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"vibefs/internal/must"
	"vibefs/internal/session"
)

func (f *fixture) writeOutside(name, content string) {
	f.t.Helper()
	must.Succeed(f.t, os.MkdirAll(filepath.Dir(f.onDisk(name)), 0o755))
	must.Succeed(f.t, os.WriteFile(f.onDisk(name), []byte(content), 0o600))
}

func TestScanImportsOutsideEdits(t *testing.T) {
	f := newFixture(t)
	for _, name := range []string{"edited", "deleted", "untouched"} {
		f.write(name, name)
	}
	renamed, copied, clean := f.write("renamed", "by rename"), f.write("copied", "by copy"), f.stat("c/b/a").ID
	same(t, "first scan", must.Get(f.Scan(session.Hashing))(t), session.ScanReport{Hashed: 5})

	f.writeOutside("edited", "outside")
	f.writeOutside("c/b/a", "over a clean file")
	f.writeOutside("new/copy", "by copy")
	must.Succeed(t, os.Rename(f.onDisk("renamed"), f.onDisk("c/renamed")))
	must.Succeed(t, os.Symlink("/etc/passwd", f.onDisk("link")))
	must.Succeed(t, os.Remove(f.onDisk("copied")))
	must.Succeed(t, os.Remove(f.onDisk("deleted")))
	same(t, "check finds them", len(f.Check()) > 0, true)
	same(t, "second scan", must.Get(f.Scan(session.Hashing))(t), session.ScanReport{
		Added: []string{"link"}, Modified: []string{"c/b/a", "edited"}, Deleted: []string{"deleted"},
		Moved: []session.Move{{From: "renamed", To: "c/renamed"}, {From: "copied", To: "new/copy"}}, Hashed: 2, Skipped: 3,
	})
	f.crash()
	same(t, "ids", []session.ID{f.stat("c/renamed").ID, f.stat("new/copy").ID, f.stat("c/b/a").ID}, []session.ID{renamed, copied, clean})
	same(t, "contents", []string{f.read("c/b/a"), f.read("c/b/c"), f.read("link")}, []string{"over a clean file", baseFiles["c/b/c"], "/etc/passwd"})
	same(t, "mode", f.stat("c/b/a").Mode, syscall.S_IFREG|0o600)
	same(t, "deep scan", must.Get(f.Scan(session.Deep))(t), session.ScanReport{Hashed: 5})
	f.checkConsistent()
}

func TestVanishedBackingIsAnError(t *testing.T) {
	f := newFixture(t)
	id := f.write("a", "edited")
	must.Succeed(t, os.Remove(f.onDisk("a")))
	_, errno := f.Read(id, make([]byte, 9), 0)
	same(t, "read", errno, syscall.EIO)
	must.Succeed(t, syscall.Mkfifo(f.onDisk("a"), 0o600))
	_, errno = f.Read(id, make([]byte, 9), 0)
	same(t, "read of a FIFO", errno, syscall.EIO)
}

func TestUnscannedFileIsNeverOverwritten(t *testing.T) {
	f := newFixture(t)
	f.writeOutside("new", "theirs")
	_, errno := f.make(none, "new", syscall.S_IFREG|0o644, "")
	same(t, "create", errno, syscall.EEXIST)
	f.mkdir("dir")
	f.writeOutside("dir/file", "theirs too")
	same(t, "rmdir", f.Rmdir(none, session.Root, "dir"), syscall.ENOTEMPTY)
	f.writeOutside("a", "over a")
	answer(f.Write(none, f.stat("a").ID, []byte("O"), 0))(t)
	same(t, "contents", []string{f.read("new"), f.read("dir/file"), f.read("a")}, []string{"theirs", "theirs too", "Over a"})
}

func TestLinkOutOfTheDirectoryIsNotFollowed(t *testing.T) {
	f := newFixture(t)
	id, elsewhere := f.write("c/file", "ours"), t.TempDir()
	must.Succeed(t, os.WriteFile(filepath.Join(elsewhere, "file"), []byte("secret"), 0o600))
	must.Succeed(t, os.RemoveAll(f.onDisk("c")))
	must.Succeed(t, os.Symlink(elsewhere, f.onDisk("c")))
	_, errno := f.Read(id, make([]byte, 9), 0)
	same(t, "read", errno, syscall.EIO)
	_, errno = f.Write(none, id, []byte("x"), 0)
	same(t, "write", errno, syscall.EIO)
	f.write("c/new", "ours too")
	same(t, "files elsewhere", len(must.Get(os.ReadDir(elsewhere))(t)), 1)
	same(t, "both are kept", []string{f.read("c/a"), f.read("c.outside-1")}, []string{baseFiles["c/a"], elsewhere})
	f.checkConsistent()
}
