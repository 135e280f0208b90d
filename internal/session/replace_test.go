package session_test

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/must"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

// openEverything is the cache of a kernel that never releases a node.
type openEverything struct{}

func (openEverything) InvalidateNode(session.ID)          {}
func (openEverything) InvalidateEntry(session.ID, string) {}
func (openEverything) Notify([]session.EntryChange)       {}

func (f *fixture) restore(saved store.Hash) {
	f.t.Helper()
	must.Succeed(f.t, f.Restore(saved, func(store.Hash) error { return nil }))
}

func (f *fixture) exists(id session.ID) bool {
	_, errno := f.GetAttr(id)
	return errno == 0
}

func TestReplacedFilesStayAsTheyWereForThoseWhoHaveThemOpen(t *testing.T) {
	for name, replace := range map[string]func(f *fixture, saved store.Hash){
		"restore": (*fixture).restore,
		"apply": func(f *fixture, _ store.Hash) {
			var edits []session.Edit
			for _, name := range []string{"a", "edited", "stored", "tree", "to-dir/file"} {
				edits = append(edits, session.Edit{Path: name, Data: strings.NewReader("saved")})
			}
			must.Succeed(f.t, f.Apply(append(edits, session.Edit{Path: "deleted", Remove: true})))
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.mkdir("to-dir")
			for _, name := range []string{"a", "edited", "stored", "tree", "to-dir/file"} {
				f.write(name, "saved")
			}
			saved, want := must.Get(f.Capture())(t), f.files()
			fromGit := func(path string) session.Content {
				return session.Content{Backing: session.Git, Place: gitodb.TreePath{Root: f.seed.Tree, Path: path}}
			}
			inStore := must.Get(f.config.Store.PutBytes([]byte("in the store")))(t)
			must.Succeed(t, f.Apply([]session.Edit{
				{Path: "a", Content: fromGit("a")},
				{Path: "tree", Content: fromGit("c")},
				{Path: "stored", Content: session.Content{Backing: session.Stored, Hash: inStore}},
				{Path: "to-dir", Data: strings.NewReader("a file")},
			}))
			f.write("edited", "edited")
			f.write("deleted", "deleted")
			open := map[session.ID]string{}
			for _, name := range []string{"a", "edited", "stored", "deleted", "to-dir", "tree/a", "tree/b/a"} {
				open[f.stat(name).ID] = f.read(name)
			}

			f.Attach(openEverything{})
			replace(f, saved)
			must.Succeed(t, f.Compact())
			f.crash()
			same(t, "the tree", f.files(), want)
			for id, content := range open {
				same(t, "an open file", f.content(id), content)
				same(t, "its links", answer(f.GetAttr(id))(t).Nlink, 0)
				answer(f.Write(none, id, []byte("appended"), int64(len(content))))(t)
			}
			same(t, "the tree after writes to the old files", f.files(), want)
			f.checkConsistent()

			f.ReleaseAll()
			for id := range open {
				same(t, "a released file exists", f.exists(id), false)
			}
			same(t, "files left over", len(must.Get(os.ReadDir(filepath.Join(f.config.Meta, "overflow")))(t)), 0)
		})
	}
}

func TestRestoreReplacesAFileUnderAllItsNames(t *testing.T) {
	f := newFixture(t)
	f.write("one", "saved")
	ok(t, f.link("one", "two"))
	saved := must.Get(f.Capture())(t)
	old := f.write("one", "later")
	f.Attach(openEverything{})
	f.restore(saved)
	same(t, "the two names", f.stat("two"), f.stat("one"))
	same(t, "contents", []string{f.read("one"), f.content(old)}, []string{"saved", "later"})
}

func TestAReplacedFileIsLeasedToClientsThatReportNoCloses(t *testing.T) {
	f := newFixture(t)
	saved := must.Get(f.Capture())(t)
	unleased := f.write("a", "before any such client")
	f.restore(saved)
	same(t, "a file that nobody can have open is kept", f.exists(unleased), false)

	used, idle, deleted := f.write("a", "used"), f.write("b", "idle"), f.write("new", "deleted by the client")
	f.Renew(session.Root)
	ok(t, f.unlink("new"))
	same(t, "a file that the client deleted is kept", f.exists(deleted), false)
	f.restore(saved)
	f.crash()
	f.ReleaseAll()
	f.ExpireLeases(time.Now().Add(-time.Hour))
	same(t, "contents", []string{f.content(used), f.content(idle)}, []string{"used", "idle"})

	since := time.Now()
	f.Renew(used)
	f.ExpireLeases(since)
	same(t, "kept", []bool{f.exists(used), f.exists(idle)}, []bool{true, false})

	f.Attach(openEverything{})
	f.ExpireLeases(time.Now().Add(time.Hour))
	same(t, "a file that a kernel may have open", f.content(used), "used")
	f.Release(used)
	same(t, "it is kept after its release", f.exists(used), false)
}

func TestAChangeByPathMissesAReplacedFile(t *testing.T) {
	f := newFixture(t)
	saved := must.Get(f.Capture())(t)
	old := f.write("a", "old")
	f.Attach(openEverything{})
	f.restore(saved)
	_, errno := f.SetAttr(session.Call{ByPath: true}, old, session.AttrChange{Size: new(uint64(0))})
	same(t, "the error", errno, syscall.ESTALE)
	same(t, "the old file", f.content(old), "old")
}
