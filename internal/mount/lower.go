package mount

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"

	"vibefs/internal/fuse"
	"vibefs/internal/mount/kernel"
	"vibefs/internal/session"
)

// lowerPrefix makes of a layer's key an id that no session can have, to hold its descriptors under.
const lowerPrefix = "layer:"

// lowerMounts serves the lower layers of overlays, each on one read-only FUSE mount.
type lowerMounts struct {
	options Options
	layers  *session.Layers // set by resume, as is root
	root    string

	mu    sync.Mutex // guards byKey, and is held while a layer is mounted
	byKey map[string]*lowerMount
}

type lowerMount struct {
	point  string
	server *fuse.Server
	// resumed says that the overlays of an earlier server work with this mount.
	resumed bool
}

// ResumeLayers serves the lower layers that the previous server left, and says where to mount
// others. Call it before a session is opened: a program that is copying a directory up holds a
// lock of the whole disk until its lower layer answers. notify tells the user of something.
func (s *Set) ResumeLayers(layers *session.Layers, root string, notify func(format string, args ...any)) {
	l := s.lower
	s.notify = notify
	l.layers, l.root, layers.OnRemove = layers, root, l.unmount
	for _, id := range s.inherited.ids() {
		key, isLower := strings.CutPrefix(id, lowerPrefix)
		if !isLower {
			continue
		}
		old := s.inherited.take(id)
		if err := l.resume(key, old); err != nil {
			s.log.Warn("cannot resume a lower layer", "layer", key, "error", errors.Join(err, s.detachInherited(id, old)))
		}
	}
}

func (l *lowerMounts) resume(key string, old *inheritedMount) error {
	layer, err := l.layers.Open(key)
	if err != nil {
		return err
	}
	conn, ok := takeConn(old.held)
	if !ok {
		return errors.New("the supervisor has only a part of it")
	}
	server, err := l.serve(layer, conn)
	if err == nil {
		l.byKey[key] = &lowerMount{point: old.point, server: server, resumed: true}
	}
	return err
}

func (l *lowerMounts) serve(layer *session.Layer, conn fuse.Conn) (*fuse.Server, error) {
	return fuse.Serve(conn, layer.Files, fuse.Options{
		Log: l.options.Log.With("layer", layer.Key), Observe: l.options.Observer(kernel.FUSE), Lower: true,
	})
}

// resumed reports whether an overlay that an earlier server mounted on a layer still works.
func (l *lowerMounts) resumed(layer *session.Layer) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return layer != nil && l.byKey[layer.Key] != nil && l.byKey[layer.Key].resumed
}

// mount returns the path of a layer, and mounts it there if need be.
func (l *lowerMounts) mount(layer *session.Layer) (point string, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	driver := kernel.Lookup(kernel.FUSE)
	if m := l.byKey[layer.Key]; m != nil && m.alive() && driver.Mounted(m.point) {
		return m.point, nil
	} else if m != nil && m.alive() {
		return "", fmt.Errorf("the lower layer %s was unmounted while overlays use it; unmount those sessions, and try again", m.point)
	}
	l.endLocked(layer.Key)
	if point, err = l.makePoint(layer.Key); err != nil {
		return "", err
	}
	conn, err := fuse.Mount(point, fuse.MountOptions{Source: "layer", ReadOnly: true})
	if err != nil {
		return "", err
	}
	held := &Mount{ID: lowerPrefix + layer.Key, Point: point}
	holdConn(l.options.Holder, held, conn)
	server, err := l.serve(layer, conn)
	if err != nil {
		dropParts(l.options.Holder, held.ID)
		return "", errors.Join(fmt.Errorf("serve the lower layer: %w", err), driver.Detach(point))
	}
	l.byKey[layer.Key] = &lowerMount{point: point, server: server}
	return point, nil
}

func (m *lowerMount) alive() bool {
	select {
	case <-m.server.Done():
		return false
	default:
		return true
	}
}

func (l *lowerMounts) makePoint(key string) (string, error) {
	if err := os.MkdirAll(l.root, 0o700); err != nil {
		return "", err
	}
	root, err := filepath.EvalSymlinks(l.root)
	if err != nil {
		return "", err
	}
	dir, err := openEmptyPoint(filepath.Join(root, key))
	if err != nil {
		return "", err
	}
	return dir.Name(), dir.Close()
}

func (l *lowerMounts) unmount(layer *session.Layer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.endLocked(layer.Key)
}

func (l *lowerMounts) endLocked(key string) {
	m := l.byKey[key]
	if m == nil {
		return
	}
	delete(l.byKey, key)
	dropParts(l.options.Holder, lowerPrefix+key)
	if err := errors.Join(kernel.Detach(m.point), m.server.Close()); err != nil {
		l.options.Log.Warn("cannot unmount a lower layer", "layer", key, "error", err)
	}
	_ = syscall.Rmdir(m.point) // It is made again when it is needed.
}

func (l *lowerMounts) unmountAll() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for key := range l.byKey {
		l.endLocked(key)
	}
}

// suspend stops serving, and leaves the mounts for the next server.
func (l *lowerMounts) suspend() (err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for key, m := range l.byKey {
		delete(l.byKey, key)
		err = errors.Join(err, m.server.Close())
	}
	return err
}

// sweep deletes the layers that no session uses, and the dead mounts of a daemon that was killed whole.
func (l *lowerMounts) sweep() {
	if l.layers == nil { // The set was given none.
		return
	}
	l.layers.Sweep()
	l.mu.Lock()
	defer l.mu.Unlock()
	root, _ := filepath.EvalSymlinks(l.root)
	entries, _ := os.ReadDir(root) // As a rule there is no such directory.
	for _, e := range entries {
		if point := filepath.Join(root, e.Name()); l.byKey[e.Name()] == nil && detachDeadMounts(point) == nil {
			_ = syscall.Rmdir(point)
		}
	}
}
