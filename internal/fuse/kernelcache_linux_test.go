package fuse

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"vibefs/internal/gittest"
	"vibefs/internal/must"
	"vibefs/internal/session"
)

var someFiles = map[string]string{"a": "one\n", "dir/b": "two\n", "link": gittest.Symlink("a")}

func TestWhatWasSeenIsNotAskedForAgain(t *testing.T) {
	f := newFixture(t, someFiles)
	look := `find . ! -name .git -printf '%p %s\n' | sort; cat a dir/b link`
	if !f.faults.keepsNegativeEntries {
		look += `; test ! -e absent`
	}
	want := f.sh(look)
	f.want(look, want) // reading made the kernel forget each atime
	f.takeCounts()
	f.want(look, want)
	asked := f.takeCounts()
	delete(asked, "STATFS") // find's, which no kernel caches
	if len(asked) > 0 {
		t.Errorf("the kernel asked for %v", asked)
	}
}

func TestChangesThatBypassTheMountShowAtOnce(t *testing.T) {
	f := newFixture(t, someFiles)
	const look = `echo $(ls . dir) $(cat a dir/* new 2>/dev/null) $(readlink link) $(stat -c %s a)`
	f.want(look, ".: a dir link dir: b one two a 4")

	f.put("a", "longer\n")
	f.put("new", "three\n")
	must.Succeed(t, f.files.Apply([]session.Edit{
		{Path: "dir/b", Remove: true},
		{Path: "link", Mode: syscall.S_IFLNK | 0o777, Content: session.Content{Target: "new"}},
	}))
	f.want(look, ".: a dir link new dir: longer three new 7")

	if _, errno := f.files.Write(session.Call{}, f.id("a"), []byte("LONG"), 0); errno != 0 {
		t.Fatal(errno)
	}
	f.want("cat a", "LONGer")
}

func TestADeletedFileLastsAsLongAsItIsOpen(t *testing.T) {
	f := newFixture(t, someFiles)
	open, unseen := f.id("a"), f.id("dir/b")
	exists := func(id session.ID) bool {
		_, errno := f.files.GetAttr(id)
		return errno == 0
	}
	finish := f.begin(`exec 3<a; rm a; echo ready; read line; cat <&3`)
	f.server.cache.releaseIfUnused(open) // as a FORGET that was overtaken would
	must.Succeed(t, f.server.Close())
	f.serve()
	if got := finish(); got != "one" {
		t.Errorf("read %q from the deleted file", got)
	}
	f.eventually("the closed file is released", func() bool { return !exists(open) })

	must.Succeed(t, f.files.Apply([]session.Edit{{Path: "dir/b", Remove: true}}))
	if exists(unseen) {
		t.Error("a deleted file that the kernel never had is kept")
	}
}

func TestFlushingWaitsForMappedPages(t *testing.T) {
	const pages = 4 * maxBackground
	f := newFixture(t, map[string]string{"data": strings.Repeat(".", 2*pages*os.Getpagesize())})
	finish := f.begin(`$client map data`)
	f.setHook(func(op string) { // a slow disk
		if op == "WRITE" {
			time.Sleep(50 * time.Millisecond)
		}
	})
	f.sh(`$client flush .`)
	if got := strings.Count(f.content("data"), "!"); got != pages {
		t.Errorf("the session has %d of %d pages", got, pages)
	}
	if got := finish(); got != fmt.Sprint(pages) {
		t.Errorf("the writer sees %s of them", got)
	}
}

func TestNoNameIsReserved(t *testing.T) {
	f := newFixture(t, someFiles)
	f.want(`echo mine >.go-fuse-epoll-hack; mv .go-fuse-epoll-hack moved; cat moved`, "mine")
}
