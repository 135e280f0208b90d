package overlay_test

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/internal/facility"
	"vibefs/internal/fuse"
	fusekernel "vibefs/internal/fuse/kernel"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
	"vibefs/internal/overlay"
	"vibefs/internal/overlay/kernel"
	"vibefs/internal/session"
	"vibefs/internal/session/sessiontest"
	"vibefs/internal/store"
)

func TestMain(m *testing.M) {
	if !slices.Equal(os.Args[1:], overlay.HelperArgs) {
		syscall.Umask(0o022)
		os.Exit(m.Run())
	}
	if err := overlay.RunHelper(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	syscall.Exit(0) // The race detector makes os.Exit wait for a second.
}

var baseFiles = map[string]string{
	"a": "top a\n", "b": gittest.Executable("top b\n"), "l": gittest.Symlink("a"),
	"c/a": "in c\n", "c/b/a": "deep\n", "c/b/c": strings.Repeat("large ", 60000), "d/a": "in d\n",
}

// A repository has the stores and lower layers that its sessions share.
type repository struct {
	config session.Config
	seed   session.Seed
	dir    string
	lower  map[string]*fuse.Server
}

func newRepository(t *testing.T) *repository {
	t.Helper()
	facility.Need(t, facility.Root, kernel.Available)
	repo := gittest.New(t)
	repo.Commit(baseFiles)
	r := &repository{dir: t.TempDir(), lower: map[string]*fuse.Server{}}
	r.config, r.seed = sessiontest.Prepare(t, repo)
	r.config.Layers = session.NewLayers(filepath.Join(r.dir, "layers"), r.config)
	r.config.Layers.OnRemove = func(l *session.Layer) {
		if server := r.lower[l.Key]; server != nil {
			must.Succeed(t, errors.Join(fusekernel.Detach(filepath.Join(r.dir, l.Key)), server.Close()))
			delete(r.lower, l.Key)
		}
	}
	return r
}

func (r *repository) serveLower(l *session.Layer) (string, error) {
	point := filepath.Join(r.dir, l.Key)
	if r.lower[l.Key] != nil {
		return point, nil
	}
	if err := os.MkdirAll(point, 0o700); err != nil {
		return "", err
	}
	conn, err := fuse.Mount(point, fuse.MountOptions{Source: "layer", ReadOnly: true})
	if err == nil {
		r.lower[l.Key], err = fuse.Serve(conn, l.Files, fuse.Options{Lower: true})
	}
	return point, err
}

// A fixture is a session on an overlay.
type fixture struct {
	*session.FS
	t       must.T
	config  session.Config
	mounter *overlay.Mounter
	point   string
	kept    []overlay.Kept
}

// mount makes and mounts a session. The caller must call remove.
func (r *repository) mount(t must.T, seed session.Seed) *fixture {
	t.Helper()
	dir := must.Get(os.MkdirTemp(r.dir, `a:b,c\`))(t)
	f := &fixture{t: t, config: r.config, point: filepath.Join(dir, "point")}
	f.config.Name, f.config.Files, f.config.Meta = "s"+dir[strings.LastIndex(dir, `\`)+1:], filepath.Join(dir, "files"), filepath.Join(dir, "meta")
	f.config.Objects = filepath.Join(dir, "objects")
	f.mounter = &overlay.Mounter{Name: "test", ServeLower: r.serveLower, OnKept: func(kept []overlay.Kept) { f.kept = append(f.kept, kept...) }}
	f.mounter.SetPoint(f.point)
	must.Succeed(t, os.Mkdir(f.point, 0o700))
	f.FS = must.Get(session.Create(f.config, seed))(t)
	f.SetOverlay(f.mounter)
	if err := f.Layer(session.LayerOptions{}); err != nil {
		f.remove()
		t.Fatalf("%v", err)
	}
	return f
}

func newFixture(t *testing.T) *fixture {
	t.Helper()
	r := newRepository(t)
	f := r.mount(t, r.seed)
	t.Cleanup(f.remove)
	return f
}

func (f *fixture) remove() {
	must.Succeed(f.t, errors.Join(kernel.Detach(f.point), f.Close()))
	f.config.Layers.Release(f.config.Name)
}

func (f *fixture) reopen() {
	f.t.Helper()
	must.Succeed(f.t, f.Close())
	f.FS = must.Get(session.Open(f.config))(f.t)
	f.SetOverlay(f.mounter)
}

func (f *fixture) at(name string) string { return filepath.Join(f.point, name) }

func (f *fixture) write(name, content string) {
	f.t.Helper()
	must.Succeed(f.t, errors.Join(os.MkdirAll(filepath.Dir(f.at(name)), 0o755), os.WriteFile(f.at(name), []byte(content), 0o644)))
}

func (f *fixture) read(name string) string {
	f.t.Helper()
	return string(must.Get(os.ReadFile(f.at(name)))(f.t))
}

func (f *fixture) restore(manifest store.Hash) error {
	return f.Restore(manifest, func(store.Hash) error { return nil })
}

// A file is what the tests compare of a node.
type file struct {
	Mode, UID uint32
	Mtime     int64
	Content   string
}

type tree map[string]file

func (t tree) withoutTimes() tree {
	other := tree{}
	for name, f := range t {
		f.Mtime = 0
		other[name] = f
	}
	return other
}

func brief(content []byte) string {
	if len(content) > 60 {
		return fmt.Sprintf("%x", sha256.Sum256(content))
	}
	return string(content)
}

// shown is what the kernel shows in the overlay.
func (f *fixture) shown() tree {
	f.t.Helper()
	all := tree{}
	must.Succeed(f.t, filepath.WalkDir(f.point, func(path string, _ fs.DirEntry, err error) error {
		var st syscall.Stat_t
		if err = errors.Join(err, syscall.Lstat(path, &st)); err != nil || path == f.point {
			return err
		}
		found := file{Mode: st.Mode, UID: st.Uid, Mtime: st.Mtim.Nano()}
		switch st.Mode & syscall.S_IFMT {
		case syscall.S_IFLNK:
			found.Content = must.Get(os.Readlink(path))(f.t)
		case syscall.S_IFREG:
			found.Content = brief(must.Get(os.ReadFile(path))(f.t))
		}
		all[path[len(f.point)+1:]] = found
		return nil
	}))
	return all
}

// held is what the session has.
func (f *fixture) held() tree {
	f.t.Helper()
	all := tree{}
	var descend func(dir session.ID, prefix string)
	descend = func(dir session.ID, prefix string) {
		for _, e := range must.Get(f.Entries(dir))(f.t) {
			found := file{Mode: e.Mode, UID: e.UID, Mtime: e.Mtime.UnixNano()}
			if e.IsDir() {
				descend(e.ID, prefix+e.Name+"/")
			} else {
				found.Content = brief(must.Get(io.ReadAll(io.NewSectionReader(f.Reader(e.ID), 0, 1<<30)))(f.t))
			}
			all[prefix+e.Name] = found
		}
	}
	descend(session.Root, "")
	return all
}

func same[T any](t must.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatalf("%s (-want +got):\n%s", what, diff)
	}
}
