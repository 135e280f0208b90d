package session_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"vibefs/internal/durable"
	"vibefs/internal/must"
	"vibefs/internal/session"
)

type killed struct{}

// killAt runs do, and stops it dead before its nth durable step, if it has one.
func killAt(n int, do func()) (reached bool) {
	defer durable.Intercept(func(string) error {
		if n--; n == -1 {
			panic(killed{})
		}
		return nil
	})()
	defer func() {
		r := recover()
		if reached = r == (killed{}); r != nil && !reached {
			panic(r)
		}
	}()
	do()
	return false
}

// After a kill at any step, the resent call leaves what one call would have.
func TestKillAtEveryStep(t *testing.T) {
	call := session.Call{Token: 7}
	base := newFixture(t)
	for name, op := range map[string]func(*fixture) syscall.Errno{
		"create":        func(f *fixture) syscall.Errno { _, e := f.make(call, "c/b/new", syscall.S_IFREG|0o600, ""); return e },
		"delete":        func(f *fixture) syscall.Errno { return f.Unlink(call, session.Root, "a") },
		"replace":       func(f *fixture) syscall.Errno { return f.rename(call, "a", "d/a", 0) },
		"exchange":      func(f *fixture) syscall.Errno { return f.rename(call, "a", "d", session.Exchange) },
		"move a tree":   func(f *fixture) syscall.Errno { return f.rename(call, "d", "c/b/d", 0) },
		"delete a link": func(f *fixture) syscall.Errno { return f.Unlink(call, session.Root, "linked") },
	} {
		t.Run(name, func(t *testing.T) {
			prepare := func() *fixture {
				f := base.sibling(t, t.TempDir(), base.seed)
				t.Cleanup(func() { must.Succeed(t, f.Close()) })
				f.write("a", "edited a")
				f.write("d/a", "edited d/a")
				f.write("linked", "two names")
				ok(t, f.link("linked", "c/other"))
				f.attrs() // so that no first visit counts as a step
				return f
			}
			plain := prepare()
			ok(t, op(plain))
			for step := 0; ; step++ {
				f := prepare()
				if !killAt(step, func() { _ = op(f) }) {
					same(t, "the call has steps", step > 1, true)
					return
				}
				f.crash()
				ok(t, op(f))
				same(t, fmt.Sprint("after a kill at step ", step), f.files(), plain.files())
				f.checkConsistent()
			}
		})
	}
}

func TestTornTail(t *testing.T) {
	f := newFixture(t)
	f.write("new", "kept")
	ok(t, f.unlink("a"))
	want := f.files()
	must.Succeed(t, f.Crash())
	data := must.Get(os.ReadFile(f.journalPath()))(t)
	must.Succeed(t, os.WriteFile(f.journalPath(), append(data, 200, 0, 0, 0, 1, 2, 3, 4, 5), 0o600))
	f.FS = must.Get(session.Open(f.config))(t)
	same(t, "tree", f.files(), want)
	ok(t, f.unlink("b"))
	f.crash()
	_, errno := f.lookup("b")
	same(t, "a change after the tear", errno, syscall.ENOENT)
}

// A power loss may keep any part of what was not synced. Here it keeps the
// directory and loses the end of the journal.
func TestJournalBehindDirectory(t *testing.T) {
	f := newFixture(t)
	f.Attach(&recorder{})
	f.write("moved", "synced 1")
	f.write("deleted", "synced 2")
	must.Succeed(t, f.SyncAll())
	synced := must.Get(os.Stat(f.journalPath()))(t).Size()
	ok(t, f.rename(none, "moved", "c/here", 0))
	ok(t, f.unlink("deleted"))
	must.Succeed(t, f.Crash())
	must.Succeed(t, os.Truncate(f.journalPath(), synced))
	f.FS = must.Get(session.Open(f.config))(t)
	same(t, "contents", []string{f.read("c/here"), f.read("deleted")}, []string{"synced 1", "synced 2"})
	f.checkConsistent()
}

func TestDamageAnywhereKeepsEveryEdit(t *testing.T) {
	base := newFixture(t)
	for part := range 40 {
		f := base.sibling(t, t.TempDir(), base.seed)
		f.mkdir("dir")
		f.write("dir/new", "edit 1")
		f.write("c/b/a", "edit 2")
		ok(t, f.rename(none, "dir", "c/dir", 0))
		f.RestrictNames()
		f.write("é", "edit 3")
		must.Succeed(t, f.Crash())
		data := must.Get(os.ReadFile(f.journalPath()))(t)
		data[16+part*(len(data)-40)/40] ^= 0x55
		must.Succeed(t, os.WriteFile(f.journalPath(), data, 0o600))
		s, err := session.Open(f.config)
		if errors.Is(err, session.ErrJournalLost) {
			s, err = session.Salvage(f.config, f.seed)
		}
		f.FS = must.Get(s, err)(t)
		f.reopen()
		all := fmt.Sprint(f.files())
		for _, edit := range []string{"edit 1", "edit 2", "edit 3"} {
			if !strings.Contains(all, edit) {
				t.Errorf("damage in part %d lost %q: %s", part, edit, all)
			}
		}
		same(t, ".git", f.read(".git"), f.config.GitLink)
		f.checkConsistent()
		must.Succeed(t, f.Close())
	}
}

func TestSalvage(t *testing.T) {
	f := newFixture(t)
	f.write("c/b/a", "edited")
	answer(f.SetAttr(none, f.write("tool", "new"), session.AttrChange{Mode: new(uint32(0o750))}))(t)
	want := f.files()
	must.Succeed(t, f.Close())
	must.Succeed(t, os.WriteFile(f.journalPath(), []byte("something else entirely"), 0o600))
	_, err := session.Open(f.config)
	same(t, "the journal is lost", errors.Is(err, session.ErrJournalLost), true)
	f.FS = must.Get(session.Salvage(f.config, f.seed))(t)
	same(t, "tree", f.files(), want)
}

func TestNewerJournalIsLeftAlone(t *testing.T) {
	f := newFixture(t)
	must.Succeed(t, f.Close())
	data := must.Get(os.ReadFile(f.journalPath()))(t)
	data[8]++
	must.Succeed(t, os.WriteFile(f.journalPath(), data, 0o600))
	_, err := session.Open(f.config)
	same(t, "refused as newer", errors.Is(err, session.ErrNewer), true)
	same(t, "untouched", bytes.Equal(must.Get(os.ReadFile(f.journalPath()))(t), data), true)
}

func TestJournalIsCompacted(t *testing.T) {
	f := newFixture(t)
	name := strings.Repeat("n", 250)
	for range 3000 { // about 5 MB of frames
		answer(f.make(none, name, syscall.S_IFLNK, name+name+name+name))(t)
		ok(t, f.unlink(name))
	}
	same(t, "the journal is under 2 MB", must.Get(os.Stat(f.journalPath()))(t).Size() < 2<<20, true)
	want := f.attrs()
	f.crash()
	same(t, "attributes", f.attrs(), want)
}

func TestLeftoversAreSwept(t *testing.T) {
	f := newFixture(t)
	for _, name := range []string{"tmp/1", "overflow/999999"} {
		name = filepath.Join(f.config.Meta, name)
		must.Succeed(t, os.WriteFile(name, nil, 0o600))
		f.crash()
		_, err := os.Stat(name)
		same(t, name+" is gone", errors.Is(err, os.ErrNotExist), true)
	}
}
