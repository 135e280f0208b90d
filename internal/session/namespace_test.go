package session_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"vibefs/internal/must"
	"vibefs/internal/session"
)

// recorder is a kernel's cache that notes what it is told.
type recorder struct {
	mu   sync.Mutex
	told []string
}

func (r *recorder) note(what string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.told = append(r.told, what)
}

func (r *recorder) Notify([]session.EntryChange) {}
func (r *recorder) InvalidateNode(id session.ID) { r.note(fmt.Sprint(id)) }
func (r *recorder) InvalidateEntry(dir session.ID, name string) {
	r.note(fmt.Sprintf("%d/%s", dir, name))
}

func TestBadNames(t *testing.T) {
	f := newFixture(t)
	for name, want := range map[string]syscall.Errno{
		"": syscall.ENOENT, "..": syscall.EEXIST, "../x": syscall.EINVAL, "c/x": syscall.EINVAL, "x\x00": syscall.EINVAL,
		strings.Repeat("x", 256): syscall.ENAMETOOLONG, strings.Repeat("\xfe", 255): 0,
	} {
		_, errno := f.Make(none, session.Root, name, session.Spec{Mode: syscall.S_IFREG | 0o644})
		same(t, fmt.Sprintf("make %.10q", name), errno, want)
	}
	same(t, "above the top", f.stat("..").ID, session.Root)
}

func TestPathsLongerThanTheKernelTakes(t *testing.T) {
	f := newFixture(t)
	name := "."
	for range 20 {
		name += "/" + strings.Repeat("n", 250)
		f.mkdir(name)
	}
	f.write(name+"/file", "far down")
	f.crash()
	same(t, "content", f.read(name+"/file"), "far down")
	f.checkConsistent()
}

func TestMovesAndModesCopyNothing(t *testing.T) {
	f := newFixture(t)
	id := f.stat("c/b/c").ID
	ok(t, f.rename(none, "c", "d/moved", 0))
	answer(f.SetAttr(none, id, session.AttrChange{Mode: new(uint32(0o755))}))(t)
	same(t, "content by the old id", f.content(id), baseFiles["c/b/c"])
	same(t, "files in the session directory", len(must.Get(os.ReadDir(f.config.Files))(t)), 0)
	e := must.Get(f.Stat("d/moved/b/c"))(t)
	same(t, "origin", []string{e.Content.Place.Path, fmt.Sprint(e.Pristine)}, []string{"c/b/c", "true"})
}

func TestDeletedFileLastsUntilReleased(t *testing.T) {
	f := newFixture(t)
	f.Attach(&recorder{})
	edited, clean := f.write("new", "kept"), f.stat("a").ID
	ok(t, f.unlink("new"))
	ok(t, f.unlink("a"))
	f.crash()
	answer(f.Write(none, clean, []byte("TOP"), 0))(t)
	same(t, "contents", []string{f.content(edited), f.content(clean)}, []string{"kept", "TOP a\n"})
	same(t, "links", answer(f.GetAttr(edited))(t).Nlink, 0)
	f.Release(edited)
	f.ReleaseAll()
	for _, id := range []session.ID{edited, clean} {
		_, errno := f.GetAttr(id)
		same(t, "after release", errno, syscall.ESTALE)
	}
	same(t, "files left", len(must.Get(os.ReadDir(filepath.Join(f.config.Meta, "overflow")))(t)), 0)
}

func TestRepeatedCallChangesNothing(t *testing.T) {
	f := newFixture(t)
	create, move, truncate := session.Call{Token: 1}, session.Call{Token: 2}, session.Call{Token: 3}
	first := answer(f.make(create, "new", syscall.S_IFREG|0o644, ""))(t)
	ok(t, f.rename(move, "a", "b", session.Exchange))
	answer(f.SetAttr(truncate, first.ID, session.AttrChange{Size: new(uint64(0))}))(t)
	f.write("new", "later")
	want := f.files()
	must.Succeed(t, f.Compact())
	f.crash()
	same(t, "id", answer(f.make(create, "new", syscall.S_IFREG|0o644, ""))(t).ID, first.ID)
	ok(t, f.rename(move, "a", "b", session.Exchange))
	answer(f.SetAttr(truncate, first.ID, session.AttrChange{Size: new(uint64(0))}))(t)
	same(t, "tree", f.files(), want)
}

func TestListingSurvivesChanges(t *testing.T) {
	f := newFixture(t)
	dir, seen := f.stat("c").ID, map[string]int{}
	want := map[string]int{".": 1, "..": 1, "a": 1, "b": 1}
	for i := range 200 {
		f.write(fmt.Sprint("c/gone", i), "")
		f.write(fmt.Sprint("c/stays", i), "")
		want[fmt.Sprint("stays", i)] = 1
	}
	for cookie, i, more := uint64(0), 0, true; more; i++ {
		more = false
		ok(t, f.ReadDir(dir, cookie, func(e session.DirEntry) bool {
			if !strings.HasPrefix(e.Name, "gone") {
				seen[e.Name]++
			}
			cookie, more = e.Cookie, true
			return false
		}))
		if i < 200 {
			ok(t, f.unlink(fmt.Sprint("c/gone", (i*7)%200)))
			f.write("replacement", "")
			ok(t, f.rename(none, "replacement", fmt.Sprint("c/stays", (i*3)%200), 0))
		}
		if i == 100 {
			f.crash()
		}
	}
	same(t, "times listed", seen, want)
}

func TestListingEndsThoughEachNameIsRenamed(t *testing.T) {
	f := newFixture(t)
	f.write("c/new", "")
	dir, listed := f.stat("c").ID, []string{}
	for cookie, more := uint64(2), true; more && len(listed) < 10; {
		more = false
		ok(t, f.ReadDir(dir, cookie, func(e session.DirEntry) bool {
			listed, cookie, more = append(listed, e.Name), e.Cookie, true
			ok(t, f.Rename(none, dir, e.Name, dir, e.Name+".bak", 0))
			return false
		}))
	}
	same(t, "listed", listed, []string{"new", "a", "b"})
}

func TestOnlyOtherCachesAreInvalidated(t *testing.T) {
	f := newFixture(t)
	caller, other := &recorder{}, &recorder{}
	f.Attach(caller)
	detach := f.Attach(other)
	id := f.stat("a").ID
	ok(t, f.rename(session.Call{From: caller}, "a", "z", 0))
	detach()
	ok(t, f.rename(session.Call{From: caller}, "z", "y", 0))
	same(t, "told to the caller", caller.told, nil)
	same(t, "told to the other", other.told, []string{"1/a", "1/z", "1", fmt.Sprint(id)})
}

func TestChangesAndTouched(t *testing.T) {
	f := newFixture(t)
	ok(t, f.link("a", "d/same"))
	start := f.Cursor()
	answer(f.Write(none, f.stat("a").ID, []byte("x"), 0))(t)
	ok(t, f.rename(none, "c/b", "z", 0))
	changes, next, complete := f.Changes(start)
	for i := range changes {
		changes[i].Seq = 0
	}
	same(t, "complete", complete, true)
	same(t, "changes", changes, []session.Change{
		{Path: "a", Kind: session.Modified}, {Path: "d/same", Kind: session.Modified},
		{Path: "c/b", Kind: session.Removed, Dir: true}, {Path: "z", Kind: session.Created, Dir: true},
	})
	for range 8193 {
		answer(f.SetAttr(none, f.stat("b").ID, session.AttrChange{}))(t)
	}
	_, next, complete = f.Changes(next)
	same(t, "complete past the ring's end", complete, false)
	f.crash()
	_, _, complete = f.Changes(next)
	same(t, "complete after a restart", complete, false)
	same(t, "touched", f.Touched(), []session.TouchedPath{
		{Dir: true}, {Path: "a"}, {Path: "b"}, {Path: "c", Dir: true}, {Path: "c/b", Subtree: true},
		{Path: "d", Dir: true}, {Path: "d/same"}, {Path: ".git"}, {Path: "z", Dir: true, Subtree: true},
	})
}

func TestParallelCalls(t *testing.T) {
	f := newFixture(t)
	shared, wins := f.stat("c/b/c").ID, make(chan int, 16)
	var group sync.WaitGroup
	for i := range 16 {
		group.Go(func() {
			if _, errno := f.Make(none, session.Root, "lock", session.Spec{Mode: syscall.S_IFREG | 0o644}); errno == 0 {
				wins <- i
			}
			_, errno := f.Write(none, shared, []byte{'A' + byte(i)}, int64(i))
			_, err := f.Capture()
			if errno != 0 || err != nil {
				t.Error(errno, err)
			}
		})
	}
	group.Wait()
	same(t, "winners", len(wins), 1)
	same(t, "content", f.content(shared), "ABCDEFGHIJKLMNOP"+baseFiles["c/b/c"][16:])
	f.checkConsistent()
}
