package session_test

import (
	"errors"
	"flag"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"vibefs/internal/gittest"
	"vibefs/internal/must"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

// TestMatchesRealDirectory applies the same random calls to a session and to a
// checkout. Every result and the whole tree must agree, across restarts,
// failing disks, compaction and restores.
func TestMatchesRealDirectory(t *testing.T) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "25", "rapid.steps": "60", "rapid.nofailfile": "true", "rapid.shrinktime": "5s"} {
		if f := flag.Lookup(name); f.Value.String() == f.DefValue {
			must.Succeed(t, flag.Set(name, value))
		}
	}
	defer syscall.Umask(syscall.Umask(0o022))
	base, scratch := newFixture(t), t.TempDir()
	rapid.Check(t, func(rt *rapid.T) {
		dir := must.Get(os.MkdirTemp(scratch, ""))(rt)
		defer os.RemoveAll(dir) //nolint:errcheck // scratch goes with the test
		m := &model{fixture: base.sibling(rt, dir, base.seed), dir: dir, real: filepath.Join(dir, "real")}
		defer func() { must.Succeed(rt, m.Close()) }()
		must.Succeed(rt, os.Mkdir(m.real, 0o755))
		gittest.At(t, m.real).Write(baseFiles)
		m.restricted, m.attached = rapid.Bool().Draw(rt, "restricted"), rapid.Bool().Draw(rt, "attached")
		m.configure()
		rt.Repeat(map[string]func(*rapid.T){
			"create": m.create, "mkdir": m.makeDir, "symlink": m.symlink, "write": m.writeAt, "truncate": m.truncate,
			"chmod": m.chmod, "link": m.hardLink, "unlink": m.remove, "rmdir": m.rmdir, "rename": m.move, "rename2": m.move,
			"restart": m.restart, "snapshot": m.snapshot, "fault": m.fault, "": m.compare,
		})
		m.ReleaseAll()
		m.checkConsistent()
	})
}

type model struct {
	*fixture
	dir, real            string
	restricted, attached bool
	saved                store.Hash
}

func (m *model) configure() {
	if m.restricted {
		m.RestrictNames()
	}
	if m.attached {
		m.Attach(&recorder{})
	}
}

func (m *model) at(name string) string { return filepath.Join(m.real, name) }

func (m *model) pick(t *rapid.T, keep func(session.Attr) bool) string {
	all := m.attrs()
	maps.DeleteFunc(all, func(_ string, attr session.Attr) bool { return !keep(attr) })
	if len(all) == 0 {
		t.Skip("nothing fits")
	}
	return rapid.SampledFrom(slices.Sorted(maps.Keys(all))).Draw(t, "path")
}

func (m *model) anything(t *rapid.T) string {
	return m.pick(t, func(session.Attr) bool { return true })
}

func (m *model) regular(t *rapid.T) string {
	return m.pick(t, func(a session.Attr) bool { return a.Mode&syscall.S_IFMT == syscall.S_IFREG })
}

// name draws a path in a directory that exists. It may be taken.
func (m *model) name(t *rapid.T) string {
	dir := "."
	if rapid.Bool().Draw(t, "deep") {
		dir = m.pick(t, session.Attr.IsDir)
	}
	return path.Join(dir, rapid.SampledFrom([]string{"a", "b", "c", "A", "C", "e", "\xff"}).Draw(t, "name"))
}

func (m *model) agree(got syscall.Errno, err error) {
	m.t.Helper()
	var want syscall.Errno
	if err != nil && !errors.As(err, &want) {
		m.t.Fatalf("%v", err)
	}
	same(m.t, "errno", got, want)
}

func (m *model) create(t *rapid.T) {
	name := m.name(t)
	_, errno := m.make(none, name, syscall.S_IFREG|0o640, "")
	m.agree(errno, unix.Mknod(m.at(name), syscall.S_IFREG|0o640, 0))
}

func (m *model) makeDir(t *rapid.T) {
	name := m.name(t)
	_, errno := m.make(none, name, syscall.S_IFDIR|0o750, "")
	m.agree(errno, os.Mkdir(m.at(name), 0o750))
}

func (m *model) symlink(t *rapid.T) {
	name := m.name(t)
	_, errno := m.make(none, name, syscall.S_IFLNK, "to/"+name)
	m.agree(errno, os.Symlink("to/"+name, m.at(name)))
}

func (m *model) writeAt(t *rapid.T) {
	name, off := m.regular(t), rapid.Int64Range(0, 20).Draw(t, "offset")
	data := rapid.SliceOfN(rapid.Byte(), 1, 10).Draw(t, "data")
	answer(m.Write(none, m.stat(name).ID, data, off))(t)
	file := must.Get(os.OpenFile(m.at(name), os.O_WRONLY, 0))(t)
	must.Get(file.WriteAt(data, off))(t)
	must.Succeed(t, file.Close())
}

func (m *model) truncate(t *rapid.T) {
	name, size := m.regular(t), rapid.Uint64Range(0, 12).Draw(t, "size")
	_, errno := m.SetAttr(none, m.stat(name).ID, session.AttrChange{Size: &size})
	m.agree(errno, os.Truncate(m.at(name), int64(size)))
}

func (m *model) chmod(t *rapid.T) {
	name := m.pick(t, func(a session.Attr) bool { return a.Mode&syscall.S_IFMT != syscall.S_IFLNK })
	mode := rapid.SampledFrom([]uint32{0o700, 0o755, 0o1777}).Draw(t, "mode")
	_, errno := m.SetAttr(none, m.stat(name).ID, session.AttrChange{Mode: &mode})
	m.agree(errno, unix.Chmod(m.at(name), mode))
}

func (m *model) hardLink(t *rapid.T) {
	from, to := m.anything(t), m.name(t)
	m.agree(m.link(from, to), os.Link(m.at(from), m.at(to)))
}

func (m *model) remove(t *rapid.T) {
	name := m.anything(t)
	m.agree(m.unlink(name), unix.Unlink(m.at(name)))
}

func (m *model) rmdir(t *rapid.T) {
	name := m.anything(t)
	dir, base := m.parent(name)
	m.agree(m.Rmdir(none, dir, base), unix.Rmdir(m.at(name)))
}

func (m *model) drawMove(t *rapid.T) (from, to string, flags session.RenameFlags) {
	from, to = m.anything(t), m.name(t)
	if strings.HasPrefix(from, to+"/") {
		t.Skip("the kernel refuses this before any file system sees it")
	}
	return from, to, rapid.SampledFrom([]session.RenameFlags{0, 0, session.NoReplace, session.Exchange}).Draw(t, "flags")
}

func (m *model) realMove(from, to string, flags session.RenameFlags) error {
	return unix.Renameat2(unix.AT_FDCWD, m.at(from), unix.AT_FDCWD, m.at(to), uint(flags))
}

func (m *model) move(t *rapid.T) {
	from, to, flags := m.drawMove(t)
	id := m.stat(from).ID
	errno := m.rename(none, from, to, flags)
	if m.agree(errno, m.realMove(from, to, flags)); errno == 0 {
		same(t, "id after a move", m.stat(to).ID, id)
	}
}

// fault fails one durable step of a rename. It must then be done or not done.
func (m *model) fault(t *rapid.T) {
	from, to, flags := m.drawMove(t)
	var errno syscall.Errno
	failAt(rapid.IntRange(0, 3).Draw(t, "step"), func() { errno = m.rename(none, from, to, flags) })
	if errno != syscall.EIO {
		m.agree(errno, m.realMove(from, to, flags))
	}
}

func (m *model) restart(t *rapid.T) {
	before := m.attrs()
	if rapid.Bool().Draw(t, "compact") {
		must.Succeed(t, m.Compact())
	}
	if rapid.Bool().Draw(t, "clean") {
		m.reopen()
	} else {
		m.crash()
	}
	m.configure()
	same(t, "attributes after a restart", m.attrs(), before)
	m.checkConsistent()
}

func (m *model) snapshot(t *rapid.T) {
	copyOf := filepath.Join(m.dir, "saved")
	present := must.Get(m.Capture())(t)
	if m.saved.IsZero() {
		m.saved = present
		must.Succeed(t, exec.Command("cp", "-a", m.real, copyOf).Run())
		return
	}
	fork := m.sibling(t, must.Get(os.MkdirTemp(m.dir, ""))(t), session.Seed{Snapshot: m.saved})
	must.Succeed(t, m.Restore(m.saved, func(store.Hash) error { return nil }))
	must.Succeed(t, os.RemoveAll(m.real))
	must.Succeed(t, os.Rename(copyOf, m.real))
	m.saved = store.Hash{}
	fork.reopen()
	same(t, "fork", fork.files(), m.realFiles())
	fork.checkConsistent()
	must.Succeed(t, fork.Close())
}

func (m *model) compare(t *rapid.T) {
	same(t, "tree", m.files(), m.realFiles())
	all := m.attrs()
	subdirs := map[string]uint32{}
	for name, attr := range all {
		if attr.IsDir() {
			subdirs[path.Dir(name)]++
		}
	}
	for name, attr := range all {
		same(t, "by id", answer(m.GetAttr(attr.ID))(t), attr)
		if attr.IsDir() {
			same(t, "links of "+name, attr.Nlink, 2+subdirs[name])
		} else if attr.Backing == session.Disk && attr.Nlink == 1 && !m.restricted {
			same(t, "backing of "+name, string(must.Get(os.ReadFile(m.onDisk(name)))(t)), m.content(attr.ID))
		}
	}
}

func (m *model) realFiles() map[string]string {
	all := map[string]string{}
	must.Succeed(m.t, filepath.WalkDir(m.real, func(name string, _ fs.DirEntry, err error) error {
		var st unix.Stat_t
		must.Succeed(m.t, errors.Join(err, unix.Lstat(name, &st)))
		content, nlink := "", uint64(st.Nlink) //nolint:unconvert // narrower on arm64
		switch st.Mode & syscall.S_IFMT {
		case syscall.S_IFDIR:
			nlink = 0
		case syscall.S_IFLNK:
			content = must.Get(os.Readlink(name))(m.t)
		default:
			content = string(must.Get(os.ReadFile(name))(m.t))
		}
		if name != m.real {
			all[name[len(m.real)+1:]] = summary(st.Mode, nlink, content)
		}
		return nil
	}))
	return all
}
