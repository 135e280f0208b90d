package session_test

import (
	"fmt"
	"iter"
	"maps"
	"strings"
	"testing"
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
	"vibefs/internal/session"
	"vibefs/internal/session/sessiontest"
)

func TestWalkGitFilesHasTrueAttributesAndMakesNoRows(t *testing.T) {
	f := newFixture(t)
	f.write("a", "edited")
	ok(t, f.rename(none, "d", "moved", 0))
	got := map[string]session.Attr{}
	must.Succeed(t, f.WalkGitFiles(func(path string, _ gitodb.OID, attr session.Attr) { got[path] = attr }))
	f.checkConsistent()
	_, hasRows := must.Get(f.config.Metastore.Rows(f.config.Name))(t).Paths["c/a"]
	same(t, "has rows", hasRows, false)
	f.crash()
	want := map[string]session.Attr{}
	for _, path := range []string{"b", "l", "c/a", "c/b/a", "c/b/c"} {
		want[path] = f.stat(path)
	}
	same(t, "the files visited", got, want)
}

func TestMetastoreRows(t *testing.T) {
	f := newFixture(t)
	f.write("c/a", "edited")
	f.mkdir("out")
	built := f.write("out/built", "ignored")
	ok(t, f.unlink("b"))
	must.Succeed(t, f.MarkIgnored([]string{"out"}))
	must.Succeed(t, f.FlushMetastore())
	rows := must.Get(f.config.Metastore.Rows(f.config.Name))(t)
	same(t, "dirty", rows.Dirty, map[string]bool{"b": true, "c/a": true, "out/built": true})
	same(t, "volatile", rows.Inodes[uint64(built)].Volatile, true)
	same(t, "link", rows.Inodes[rows.Paths["l"]].GitOID, "symlink:a")
	_, hasRows := rows.Paths["d/a"]
	same(t, "a directory that nobody visited has rows", hasRows, false)

	must.Succeed(t, f.MarkPromoted(time.Now()))
	f.write("c/a", "again")
	must.Succeed(t, f.FlushMetastore())
	same(t, "dirty after promote", must.Get(f.config.Metastore.Rows(f.config.Name))(t).Dirty, map[string]bool{"c/a": true})

	must.Succeed(t, f.config.Metastore.DropSession(f.config.Name))
	same(t, "check finds rows missing", len(f.Check()) > 0, true)
	f.MarkRowsStale()
	f.checkConsistent()
	must.Succeed(t, f.Close())
	must.Succeed(t, f.config.Metastore.DropSession(f.config.Name))
	f.reopen()
	f.checkConsistent()
}

func TestRowsOfManyDirectoriesAreAllStored(t *testing.T) {
	files := map[string]string{}
	for i := range 600 {
		files[fmt.Sprintf("%d/file", i)] = ""
	}
	f := &fixture{FS: sessiontest.New(t, files), t: t}
	must.Succeed(t, f.FlushMetastore())
	for name := range files {
		f.stat(name)
	}
	same(t, "unlink", f.unlink("599/file"), 0)
	same(t, "the problems", f.Check(), nil)
}

func TestRowsOfALargeDirectoryAreAllStored(t *testing.T) {
	const listed, added = 5000, 300 // more than a batch, and more than a page
	files := map[string]string{"large/sub/file": ""}
	for i := range listed {
		files[fmt.Sprint("large/", i)] = ""
	}
	repo := gittest.New(t)
	repo.Commit(files)
	config, seed := sessiontest.Prepare(t, repo)
	f := &fixture{FS: must.Get(session.Create(config, seed))(t), t: t, config: config}
	t.Cleanup(func() { must.Succeed(t, f.Close()) })
	expect := func(dir string, paths, dirty int) {
		t.Helper()
		must.Succeed(t, f.FlushMetastore())
		rows := must.Get(f.config.Metastore.Rows(f.config.Name))(t)
		below := func(names iter.Seq[string]) (count int) {
			for name := range names {
				if strings.HasPrefix(name, dir+"/") {
					count++
				}
			}
			return count
		}
		same(t, "the paths", below(maps.Keys(rows.Paths)), paths)
		same(t, "the dirty paths", below(maps.Keys(rows.Dirty)), dirty)
		same(t, "has a version", must.Get(f.config.Metastore.Version(f.config.Name))(t) != 0, true)
		same(t, "the problems", f.Check(), nil)
	}
	f.stat("large/sub/file")
	expect("large", listed+2, 0)

	for i := range added {
		f.mkdir(fmt.Sprint("large/new", i))
	}
	ok(t, f.unlink("large/7"))
	ok(t, f.rename(none, "large", "moved", 0))
	expect("moved", listed+added+1, 1)
	expect("large", 0, 0)

	must.Succeed(t, f.config.Metastore.DropSession(f.config.Name))
	f.MarkRowsStale()
	expect("moved", listed+added+1, 1)
}
