package session_test

import (
	"errors"
	"syscall"
	"testing"
	"time"

	"vibefs/internal/must"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

func TestRestoreReplacesOnlyWhatDiffers(t *testing.T) {
	f := newFixture(t)
	for i, name := range []string{"target", "source", "same"} {
		answer(f.SetAttr(none, f.write(name, "saved"), session.AttrChange{Mtime: new(time.Unix(int64(i), 0))}))(t)
	}
	saved := must.Get(f.Capture())(t)
	same(t, "a capture of no change", must.Get(f.Capture())(t), saved)
	f.write("source", "later")
	f.write("target", "later")
	refused := f.Restore(saved, func(store.Hash) error { return syscall.ENOSPC })
	same(t, "the error of keep", errors.Is(refused, syscall.ENOSPC), true)
	same(t, "the source after that", f.read("source"), "later")
	before, start := f.attrs(), time.Now()
	must.Succeed(t, f.Restore(saved, func(store.Hash) error { return nil }))
	after := f.attrs()
	same(t, "the target is new", after["target"].Mtime.After(start), true)
	same(t, "the source is newer", after["source"].Mtime.After(after["target"].Mtime), true)
	before["source"], before["target"] = after["source"], after["target"]
	same(t, "the others", after, before)
}
