package session_test

import (
	"fmt"
	"testing"
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/session"
	"vibefs/internal/session/sessiontest"
)

func TestInventoryHasTrueAttributesAndMakesNoRows(t *testing.T) {
	f := newFixture(t)
	f.write("a", "edited")
	ok(t, f.rename(none, "d", "moved", 0))
	got := map[string]session.Attr{}
	ok(t, f.WalkGitFiles(func(path string, _ gitodb.OID, attr session.Attr) { got[path] = attr }))
	f.checkSound()
	_, indexed := must(f.config.Metastore.Rows(f.config.Name))(t).Paths["c/a"]
	same(t, "has rows", indexed, false)
	f.crash()
	want := map[string]session.Attr{}
	for _, path := range []string{"b", "l", "c/a", "c/b/a", "c/b/c"} {
		want[path] = f.stat(path)
	}
	same(t, "inventory", got, want)
}

func TestIndexRows(t *testing.T) {
	f := newFixture(t)
	f.write("c/a", "edited")
	f.mkdir("out")
	built := f.write("out/built", "ignored")
	ok(t, f.unlink("b"))
	ok(t, f.MarkIgnored([]string{"out"}))
	ok(t, f.FlushMetastore())
	rows := must(f.config.Metastore.Rows(f.config.Name))(t)
	same(t, "dirty", rows.Dirty, map[string]bool{"b": true, "c/a": true, "out/built": true})
	same(t, "volatile", rows.Inodes[uint64(built)].Volatile, true)
	same(t, "link", rows.Inodes[rows.Paths["l"]].GitOID, "symlink:a")
	_, indexed := rows.Paths["d/a"]
	same(t, "a directory that nobody looked into has rows", indexed, false)

	ok(t, f.MarkPromoted(time.Now()))
	f.write("c/a", "again")
	ok(t, f.FlushMetastore())
	same(t, "dirty after promote", must(f.config.Metastore.Rows(f.config.Name))(t).Dirty, map[string]bool{"c/a": true})

	ok(t, f.config.Metastore.DropSession(f.config.Name))
	same(t, "check finds rows missing", len(f.Check()) > 0, true)
	f.MarkRowsStale()
	f.checkSound()
	ok(t, f.Close())
	ok(t, f.config.Metastore.DropSession(f.config.Name))
	f.reopen()
	f.checkSound()
}

func TestRowsOfManyDirectoriesAreAllStored(t *testing.T) {
	files := map[string]string{}
	for i := range 600 { // more than one batch holds
		files[fmt.Sprintf("%d/file", i)] = ""
	}
	f := &fixture{FS: sessiontest.New(t, files), t: t}
	ok(t, f.FlushMetastore())
	for name := range files {
		f.stat(name)
	}
	same(t, "unlink", f.unlink("599/file"), 0)
	same(t, "the problems", f.Check(), nil)
}
