package session

import (
	"io"
	"os"
	"syscall"

	"vibefs/internal/session/internal/disk"
	"vibefs/internal/store"
)

// copyUp gives a file a backing file, with the first keep bytes of its content.
// The copy is made beside the session directory and moved in, so that no crash
// leaves half of one there. If the file changes meanwhile, nothing is done.
func (s *FS) copyUp(id ID, keep int64) error {
	if s.readOnly {
		return syscall.EROFS
	}
	// Writes to one file come in parallel, and one copy is enough.
	stripe := &s.copying[id%ID(len(s.copying))]
	stripe.Lock()
	defer stripe.Unlock()

	var was state
	err := s.inspect(id, func(n *node) error {
		was = n.state
		return n.checkRegular()
	})
	if err != nil || was.backing == Disk {
		return err
	}
	at, err := s.disk.Stage(was.mode, was.mtime, func(file *os.File) (int64, error) { return s.copyContent(file, id, keep) })
	if err != nil {
		return fault(id, err)
	}
	defer s.disk.Remove(at) //nolint:errcheck // gone if all went well, and else at the next start
	return s.update(Call{}, func(t *tx) error {
		n, err := t.resolve(id)
		if err != nil || n.content != was.content || n.mode != was.mode {
			return err
		}
		n = t.edit(n)
		t.diverge(n)
		return t.install(n, at)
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

func (s *FS) copyContent(to *os.File, id ID, keep int64) (int64, error) {
	if keep == 0 {
		return 0, nil // even a file that can't be read can be overwritten
	}
	src, st, err := s.openSource(id)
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

// install makes a staged file the backing of a node that is being edited.
func (t *tx) install(n *node, staged disk.Location) error {
	info, err := t.disk.Stat(staged)
	if err != nil {
		return err
	}
	n.content = content{backing: Disk, stamp: info.Stamp}
	t.carry(t.track(n, staged, info.Inode), t.house(n))
	return nil
}
