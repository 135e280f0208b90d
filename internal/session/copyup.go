package session

import (
	"io"
	"os"
	"syscall"

	"vibefs/internal/session/internal/disk"
	"vibefs/internal/store"
)

// copyUp gives a node a backing file, with the first keep bytes of its content. The
// copy is written in the staging area and then moved, so that a crash never leaves a
// partial one in the session directory. If the node changes during the copy, copyUp
// drops it and returns nil, and the caller tries again.
func (fs *FS) copyUp(id ID, keep int64) error {
	if fs.readOnly {
		return syscall.EROFS
	}
	// Writes to one file come in parallel, and one copy is enough.
	stripe := &fs.copying[id%ID(len(fs.copying))]
	stripe.Lock()
	defer stripe.Unlock()

	var was state
	err := fs.withNode(id, func(n *node) error {
		was = n.state
		return n.checkRegular()
	})
	if err != nil || was.backing == Disk {
		return err
	}
	at, err := fs.disk.Stage(was.mode, was.mtime, func(file *os.File) (int64, error) { return fs.copyContent(file, id, keep) })
	if err != nil {
		return inodeError(id, err)
	}
	defer fs.disk.Remove(at) //nolint:errcheck // gone after a success; Open sweeps it up if it stays
	return fs.update(Call{}, func(t *tx) error {
		n, err := t.resolve(id)
		if err != nil || n.content != was.content || n.mode != was.mode {
			return err
		}
		n = t.edit(n)
		t.markTouched(n)
		return t.installBacking(n, at)
	})
}

func (n *state) checkRegular() error {
	switch {
	case n.isDir():
		return syscall.EISDIR
	case !n.isRegular():
		return syscall.EINVAL
	}
	return nil
}

func (fs *FS) copyContent(to *os.File, id ID, keep int64) (int64, error) {
	if keep == 0 {
		return 0, nil // even a file that can't be read can be overwritten
	}
	src, st, err := fs.openSource(id)
	if err != nil {
		return 0, err
	}
	defer src.close()
	if src.file != nil && keep >= st.size {
		return st.size, store.Copy(to, src.file)
	}
	const chunk = 256 << 10
	return io.CopyBuffer(struct{ io.Writer }{to}, io.NewSectionReader(src, 0, keep), make([]byte, chunk))
}

// installBacking makes a staged file the backing file of a node that is being
// edited.
func (t *tx) installBacking(n *node, staged disk.Location) error {
	info, err := t.disk.Stat(staged)
	if err != nil {
		return err
	}
	n.content = content{backing: Disk, stat: info.StatData}
	t.moveTo(t.trackMove(n, staged, info), t.assignBackingPath(n))
	return nil
}
