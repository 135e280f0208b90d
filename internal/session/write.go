package session

import (
	"errors"
	"math"
	"os"
	"syscall"
	"time"

	"vibefs/internal/session/internal/disk"
)

// Write writes to a file. Writing the same again does no harm, so the call's
// token is not kept.
func (s *FS) Write(call Call, id ID, data []byte, off int64) (int, syscall.Errno) {
	if off < 0 {
		return 0, syscall.EINVAL
	}
	if off > math.MaxInt64-int64(len(data)) {
		return 0, syscall.EFBIG
	}
	var n int
	err := s.modify(call, id, math.MaxInt64, func(file *os.File) (err error) {
		n, err = file.WriteAt(data, off)
		return err
	})
	if n > 0 {
		return n, 0 // as write(2): the error comes with the next call
	}
	return 0, s.errno(err)
}

// Allocate is fallocate(2).
func (s *FS) Allocate(call Call, id ID, mode uint32, off, length int64) syscall.Errno {
	if off < 0 || length <= 0 {
		return syscall.EINVAL
	}
	return s.errno(s.modify(call, id, math.MaxInt64, func(file *os.File) error {
		return disk.Allocate(file, mode, off, length)
	}))
}

// modify calls do on a node's backing file, with mu released. If the node has
// none yet, it gets one with the first keep bytes of its content.
func (s *FS) modify(call Call, id ID, keep int64, do func(*os.File) error) error {
	s.writing.RLock()
	file, err := s.openForWriting(id, keep)
	if err != nil {
		s.writing.RUnlock()
		return err
	}
	err = do(file)
	// Only now: whoever learns of the change must find it made.
	news, caches := s.wrote(id, file)
	s.writing.RUnlock()
	news.invalidate(caches, call.From)
	return errors.Join(err, file.Close())
}

func (s *FS) openForWriting(id ID, keep int64) (*os.File, error) {
	for {
		file, err := s.openBacking(id, os.O_WRONLY)
		if file != nil || err != nil {
			return file, err
		}
		if err := s.copyUp(id, keep); err != nil {
			return nil, err
		}
	}
}

func (s *FS) wrote(id ID, file *os.File) (w news, caches []Cache) {
	s.mu.Lock()
	defer s.mu.Unlock()
	n := s.nodes[id]
	if n == nil || n.backing != Disk {
		return w, nil
	}
	if info, err := disk.Describe(file); err == nil && info.Inode == n.stamp.Inode {
		n.stamp = info.Stamp
	}
	clear(n.hash[:])
	n.writes++
	n.written, n.unlogged = time.Now().UnixNano(), true
	n.dirtied++
	w.modified(n)
	s.publish(&w)
	return w, s.caches
}
