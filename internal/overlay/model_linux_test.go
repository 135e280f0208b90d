package overlay_test

import (
	"flag"
	"maps"
	"os"
	"path"
	"slices"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"vibefs/internal/must"
	"vibefs/internal/overlay/kernel"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

// TestASessionFollowsItsOverlay makes random changes through an overlay. The kernel is the
// oracle: the session must have what that shows, across folds, restarts and new mounts, and
// what it shows must be what was saved, after a restore and in a fork.
func TestASessionFollowsItsOverlay(t *testing.T) {
	checks := "12"
	if os.Getenv("VIBE_SOAK") != "" {
		checks = "150"
	}
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": checks, "rapid.steps": "60", "rapid.nofailfile": "true", "rapid.shrinktime": "5s"} {
		if f := flag.Lookup(name); f.Value.String() == f.DefValue {
			must.Succeed(t, flag.Set(name, value))
		}
	}
	r := newRepository(t)
	rapid.Check(t, func(t *rapid.T) {
		m := &model{fixture: r.mount(t, r.seed), repository: r}
		defer func() { m.remove() }()
		t.Repeat(map[string]func(*rapid.T){
			"write": m.writeFile, "append": m.appendTo, "mkdir": m.mkdir, "symlink": m.symlink, "fifo": m.fifo, "link": m.link,
			"attr": m.setAttr, "remove": m.removeAll, "rename": m.rename, "rename again": m.rename,
			"fold": m.fold, "fold again": m.fold, "interrupt": m.interrupt, "snapshot": m.snapshot,
		})
		m.remount(t)
	})
}

type model struct {
	*fixture
	repository *repository
	saved      store.Hash
	savedTree  tree
}

func (m *model) pick(t *rapid.T, kind uint32) string {
	all := m.shown()
	maps.DeleteFunc(all, func(name string, f file) bool { return name == ".git" || kind != 0 && f.Mode&syscall.S_IFMT != kind })
	if len(all) == 0 {
		t.Skip("nothing fits")
	}
	return m.at(rapid.SampledFrom(slices.Sorted(maps.Keys(all))).Draw(t, "path"))
}

// name draws a path in a directory that exists. It may be taken, and the call then fail.
func (m *model) name(t *rapid.T) string {
	dir := m.point
	if rapid.Bool().Draw(t, "deep") {
		dir = m.pick(t, syscall.S_IFDIR)
	}
	return path.Join(dir, rapid.SampledFrom([]string{"a", "b", "c", "d", "e", "\xff"}).Draw(t, "name"))
}

func (m *model) writeFile(t *rapid.T) {
	if file, err := os.OpenFile(m.name(t), os.O_WRONLY|os.O_CREATE|os.O_TRUNC|syscall.O_NOFOLLOW|syscall.O_NONBLOCK, 0o640); err == nil {
		must.Get(file.Write(rapid.SliceOfN(rapid.Byte(), 0, 6).Draw(t, "data")))(t)
		must.Succeed(t, file.Close())
	}
}

func (m *model) appendTo(t *rapid.T) {
	file := must.Get(os.OpenFile(m.pick(t, syscall.S_IFREG), os.O_WRONLY|os.O_APPEND, 0))(t)
	must.Get(file.WriteString("more"))(t)
	must.Succeed(t, file.Close())
}

func (m *model) mkdir(t *rapid.T)     { _ = os.Mkdir(m.name(t), 0o750) }
func (m *model) symlink(t *rapid.T)   { _ = os.Symlink("nowhere", m.name(t)) }
func (m *model) fifo(t *rapid.T)      { _ = unix.Mkfifo(m.name(t), 0o600) }
func (m *model) link(t *rapid.T)      { _ = os.Link(m.pick(t, 0), m.name(t)) }
func (m *model) removeAll(t *rapid.T) { must.Succeed(t, os.RemoveAll(m.pick(t, 0))) }

func (m *model) rename(t *rapid.T) {
	flags := rapid.SampledFrom([]uint{0, 0, unix.RENAME_EXCHANGE}).Draw(t, "flags")
	_ = unix.Renameat2(unix.AT_FDCWD, m.pick(t, 0), unix.AT_FDCWD, m.name(t), flags)
}

func (m *model) setAttr(t *rapid.T) {
	switch name := m.pick(t, rapid.SampledFrom([]uint32{syscall.S_IFREG, syscall.S_IFDIR}).Draw(t, "kind")); rapid.IntRange(0, 2).Draw(t, "attribute") {
	case 0:
		must.Succeed(t, unix.Chmod(name, rapid.SampledFrom([]uint32{0, 0o755, 0o1777}).Draw(t, "mode")))
	case 1:
		must.Succeed(t, os.Lchown(name, 7, 7))
	default:
		must.Succeed(t, os.Chtimes(name, time.Time{}, time.Unix(rapid.Int64Range(1, 1000).Draw(t, "time"), 0)))
	}
}

func (m *model) fold(t *rapid.T) {
	must.Succeed(t, m.Fold())
	same(t, "the folded session", m.held(), m.shown())
}

func (m *model) interrupt(t *rapid.T) {
	if rapid.Bool().Draw(t, "remount") {
		m.remount(t)
		return
	}
	m.reopen()
	m.fold(t)
}

func (m *model) remount(t *rapid.T) {
	before := m.shown()
	must.Succeed(t, kernel.Unmount(m.point))
	must.Succeed(t, m.Unlayer())
	same(t, "the session without its overlay", m.held(), before)
	m.reopen()
	same(t, "the session after a restart", m.held(), before)
	same(t, "its problems", m.Check(), nil)
	must.Succeed(t, m.Layer(session.LayerOptions{}))
	same(t, "the next overlay", m.shown(), before)
}

func (m *model) snapshot(t *rapid.T) {
	switch {
	case m.saved.IsZero():
		m.saved, m.savedTree = must.Get(m.Capture())(t), m.shown()
		return
	case rapid.Bool().Draw(t, "fork"):
		fork := m.repository.mount(t, session.Seed{Snapshot: m.saved})
		m.remove()
		m.fixture = fork
		same(t, "the fork", m.shown(), m.savedTree)
	default:
		must.Succeed(t, m.restore(m.saved))
		same(t, "the restored overlay", m.shown().withoutTimes(), m.savedTree.withoutTimes())
		same(t, "what was kept", m.kept, nil)
	}
	m.saved = store.Hash{}
	m.fold(t)
}
