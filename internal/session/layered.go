package session

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/session/internal/disk"
	"vibefs/internal/store"
)

// This file takes a session into and out of being layered: its session directory is then
// the upper layer of an overlayfs, and the tree only follows what that shows.

const (
	layeringFile    = "overlay.json"
	layeringVersion = 1
	// workDir is the scratch directory of overlayfs, in Config.Meta.
	workDir = "work"
)

// ErrOverlayInUse marks what has to wait until a session's overlay is gone. An overlay
// cannot be revoked: it lasts while any process or mount namespace has it.
var ErrOverlayInUse = errors.New("its overlay is still in use")

// An Overlay is the kernel's overlayfs on a layered session. The FS calls one method at a time.
type Overlay interface {
	// Mount mounts it where nobody can reach it, and makes the writes. It calls commit,
	// and only then lets the overlay be seen.
	Mount(upper Upper, batch Batch, commit func() error) error
	// Reachable fails unless Write can get at the overlay, or else mount it for itself.
	Reachable(upper Upper) error
	// Write makes the writes of a batch. See [ErrInterrupted].
	Write(upper Upper, batch Batch) error
	// Gone reports whether it is certain that no overlay uses the upper layer.
	Gone(upper Upper) (bool, error)
}

// LayerOptions are fixed for as long as a session is layered.
type LayerOptions struct {
	// UserXattr says that the overlay is mounted with the option of that name.
	UserXattr bool `json:"user_xattr,omitempty"`
	// InView says that the overlay is attached only in private views, even if it is root's.
	InView bool `json:"in_view,omitempty"`
	// Private closes the top directory to other users, whatever mode the session has for it.
	Private bool `json:"private,omitempty"`
}

// Upper is what an overlay is mounted from.
type Upper struct {
	LayerOptions
	Dir, Work string
	Lower     *Layer
	// Lock is locked. A process that writes must keep it open, since it may outlive this one.
	Lock *os.File
}

// layering is the content of layeringFile, which exists while the session directory may
// hold more than backing files.
type layering struct {
	Version int `json:"version"`
	LayerOptions
	Lower layerSpec `json:"lower"`
	// Active is set while an overlay may have changed the directory since the last fold.
	// Otherwise the tree is the truth, and the directory is on its way to or from that.
	Active bool `json:"active"`
}

func (l *layering) xattrPrefix() string {
	if l.UserXattr {
		return "user.overlay."
	}
	return "trusted.overlay."
}

// layered is the state of a layered session. FS.folding guards what is not fixed.
type layered struct {
	layering
	lower *Layer
	// folded is the upper layer as of the last fold, or nil if the tree has changed otherwise since.
	folded *disk.UpperEntry
	// copies has the stat data of the upper files that are known to hold the content of
	// their nodes, which are not backed by them.
	copies map[ID]disk.StatData
	// pending is set while there may be a planFile.
	pending bool
}

// WasLayered reports whether the session with this Config.Meta has yet to leave an overlay.
func WasLayered(meta string) bool { return fsutil.Exists(filepath.Join(meta, layeringFile)) }

// Layered reports whether the session directory is the upper layer of an overlay. The FS
// is then read-only to its clients, and has the names of the last fold.
func (fs *FS) Layered() bool { return fs.layered.Load() != nil }

// Lower returns the layer that a layered session is on, and otherwise nil.
func (fs *FS) Lower() *Layer {
	if l := fs.layered.Load(); l != nil {
		return l.lower
	}
	return nil
}

// SetOverlay must be called before a layered session is changed, or Layer is called.
func (fs *FS) SetOverlay(o Overlay) {
	fs.folding.Lock()
	defer fs.folding.Unlock()
	fs.kernel = o
}

func (fs *FS) checkWritable() error {
	if fs.Layered() {
		return syscall.EROFS
	}
	return nil
}

// setLayered waits for the changes that clients have under way.
func (fs *FS) setLayered(l *layered) {
	fs.writing.Lock()
	defer fs.writing.Unlock()
	fs.mu.Lock()
	defer fs.mu.Unlock()
	fs.layered.Store(l)
}

// Layer makes the session layered, and mounts its overlay. No backing file is copied: each
// is already where an upper layer has it.
func (fs *FS) Layer(options LayerOptions) error {
	defer fs.config.Store.Hold()()
	if err := fs.Unlayer(); err != nil {
		return err
	}
	spec, err := fs.chooseLayer()
	if err != nil {
		return err
	}
	l := &layered{layering: layering{Version: layeringVersion, LayerOptions: options, Lower: spec}, copies: map[ID]disk.StatData{}}
	if l.lower, err = fs.config.Layers.acquire(spec, fs.config); err != nil {
		return err
	}
	awaitGit := func() error { return nil }
	if fs.config.PrepareGit != nil {
		awaitGit = fs.config.PrepareGit(l.lower)
	}
	fs.folding.Lock()
	defer fs.folding.Unlock()
	fs.setLayered(l)
	if err = fs.mountOverlay(l, awaitGit); err != nil && !l.Active {
		_ = awaitGit() // It reads the layer, which may now go.
		return errors.Join(err, fs.strip(l))
	}
	return err
}

func (fs *FS) mountOverlay(l *layered, awaitGit func() error) error {
	if err := fs.checkLayerable(); err != nil {
		return err
	}
	if err := fs.awaitSubmodules(); err != nil {
		return err
	}
	writes, err := fs.writesOver(l.lower.Files, noLimit)
	if err != nil {
		return err
	}
	// The layering says that the tree is the truth, so the tree must be on the disk.
	if err := fs.SyncAll(); err != nil {
		return err
	}
	if err := durable.Do("overlay.begin", func() error { return fs.writeLayering(l.layering) }); err != nil {
		return err
	}
	return fs.withUpper(l, func(upper Upper) error {
		return fs.kernel.Mount(upper, fs.batch(stagingPrefix+"mount", append(writes, fs.topWrite(l.Private))), func() error {
			if err := awaitGit(); err != nil {
				return err
			}
			l.Active = true // The overlay shows the tree now, so this is right even if the write fails.
			return durable.Do("overlay.activate", func() error { return fs.writeLayering(l.layering) })
		})
	})
}

// checkLayerable refuses a session with a backing file that is not at its own path.
func (fs *FS) checkLayerable() error {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	for _, n := range fs.nodes {
		if n.backing == Disk && !n.orphaned() && n.backingEntry.dir == 0 {
			return fmt.Errorf("the repository's disk cannot hold the name %q, which an overlay needs; use another transport", n.path())
		}
	}
	return nil
}

func (fs *FS) writeLayering(l layering) error {
	data, err := json.Marshal(l)
	if err != nil {
		return err
	}
	return durable.WriteFile(filepath.Join(fs.config.Meta, layeringFile), data, 0o600)
}

// withUpper calls do once no process that an earlier server started is still writing.
func (fs *FS) withUpper(l *layered, do func(Upper) error) error {
	lock, err := os.Open(fs.config.Meta)
	if err != nil {
		return err
	}
	defer lock.Close()
	for err = unix.EINTR; errors.Is(err, unix.EINTR); {
		err = unix.Flock(int(lock.Fd()), unix.LOCK_EX)
	}
	if err != nil {
		return os.NewSyscallError("flock", err)
	}
	defer unix.Flock(int(lock.Fd()), unix.LOCK_UN) //nolint:errcheck // Closing it does the same, unless a child is just being forked.
	return do(Upper{l.LayerOptions, fs.config.Files, filepath.Join(fs.config.Meta, workDir), l.lower, lock})
}

// Unlayer takes in all that was written through a session's overlay, and lets clients
// write again. It fails with [ErrOverlayInUse] unless the overlay is gone.
func (fs *FS) Unlayer() error {
	fs.folding.Lock()
	defer fs.folding.Unlock()
	l := fs.layered.Load()
	if l == nil {
		return nil
	}
	if l.Active {
		if err := fs.deactivate(l); err != nil {
			return err
		}
	}
	return fs.strip(l)
}

func (fs *FS) deactivate(l *layered) error {
	var gone bool
	err := fs.withUpper(l, func(upper Upper) (err error) {
		gone, err = fs.kernel.Gone(upper)
		return err
	})
	if err != nil {
		return err
	}
	if !gone {
		return ErrOverlayInUse
	}
	if err := durable.Do("overlay.last-fold", func() error { return fs.foldLocked(foldLast) }); err != nil {
		return err
	}
	if err := errors.Join(store.SyncDisk(fs.config.Files), fs.journal.Sync()); err != nil {
		return err
	}
	inactive := l.layering
	inactive.Active = false
	if err := durable.Do("overlay.deactivate", func() error { return fs.writeLayering(inactive) }); err != nil {
		return err
	}
	l.Active = false
	return nil
}

// strip removes from the session directory all that only an overlay needs. The tree is the truth.
func (fs *FS) strip(l *layered) error {
	err := fs.withUpper(l, func(upper Upper) error {
		if err := durable.Do("overlay.strip", func() error { return fs.disk.Strip(l.xattrPrefix(), fs.keepsUpperFile) }); err != nil {
			return err
		}
		_ = os.Chmod(filepath.Join(upper.Work, "work"), 0o700) // overlayfs makes it with no permissions
		// A whiteout that came back after a power loss would be taken for a device.
		return errors.Join(fsutil.RemoveAll(upper.Work), store.SyncDisk(upper.Dir))
	})
	if err == nil {
		err = durable.Do("overlay.end", func() error { return durable.RemoveAll(filepath.Join(fs.config.Meta, layeringFile)) })
	}
	if err != nil {
		return fmt.Errorf("clear the upper layer: %w", err)
	}
	fs.setLayered(nil)
	fs.config.Layers.Release(fs.config.Name)
	_, err = fs.scanDirectory(Quick) // Stripping changes ctimes.
	return err
}

// keepsUpperFile is false for a copy of content that has another backing, and for a further
// name of a backing file. A file that the tree does not know stays, for a scan to take in.
func (fs *FS) keepsUpperFile(path string, info disk.Info) bool {
	e, err := fs.Stat(path)
	if err != nil {
		return !strings.HasPrefix(path, stagingPrefix+"mount/")
	}
	if e.Mode&syscall.S_IFMT != syscall.S_IFREG {
		return true
	}
	if e.Backing != Disk {
		return e.Mtime.UnixNano() != info.Mtime
	}
	keep := true
	_ = fs.withNode(e.ID, func(n *node) error {
		keep = fs.location(n).Path == path || n.stat.Inode != info.Inode
		return nil
	})
	return keep
}

// resumeLayering is the part of opening a session that deals with a layeringFile.
func (fs *FS) resumeLayering() error {
	path := filepath.Join(fs.config.Meta, layeringFile)
	data, err := os.ReadFile(path)
	if err != nil {
		return fsutil.IgnoreNotExist(err)
	}
	l := &layered{copies: map[ID]disk.StatData{}, pending: true}
	if err := json.Unmarshal(data, &l.layering); err != nil {
		return fmt.Errorf("read %s: %w", path, err)
	}
	if l.Version > layeringVersion {
		return fmt.Errorf("%s was %w", path, ErrNewer)
	}
	if !l.Active {
		return fs.strip(l)
	}
	if l.lower, err = fs.config.Layers.acquire(l.Lower, fs.config); err == nil {
		fs.setLayered(l)
	}
	return err
}
