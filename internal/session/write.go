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
func (fs *FS) Write(call Call, id ID, data []byte, off int64) (int, syscall.Errno) {
	if off < 0 {
		return 0, syscall.EINVAL
	}
	if off > math.MaxInt64-int64(len(data)) {
		return 0, syscall.EFBIG
	}
	var n int
	err := fs.modify(call, id, math.MaxInt64, func(file *os.File) (err error) {
		n, err = file.WriteAt(data, off)
		return err
	})
	if n > 0 {
		return n, 0 // as write(2): the error comes with the next call
	}
	return 0, fs.errno(err)
}

// Allocate is fallocate(2).
func (fs *FS) Allocate(call Call, id ID, mode uint32, off, length int64) syscall.Errno {
	if off < 0 || length <= 0 {
		return syscall.EINVAL
	}
	return fs.errno(fs.modify(call, id, math.MaxInt64, func(file *os.File) error {
		return disk.Allocate(file, mode, off, length)
	}))
}

// modify calls do on a node's backing file, with mu released. If the node has
// none yet, it gets one with the first keep bytes of its content.
func (fs *FS) modify(call Call, id ID, keep int64, do func(*os.File) error) error {
	fs.writing.RLock()
	if err := fs.checkWritable(); err != nil {
		fs.writing.RUnlock()
		return err
	}
	if call.ByPath && fs.Unlinked(id) {
		fs.writing.RUnlock()
		return syscall.ESTALE
	}
	file, err := fs.openForWriting(id, keep)
	if err != nil {
		fs.writing.RUnlock()
		return err
	}
	err = do(file)
	// The change is announced after it is made, so that a listener reads the new
	// content.
	set, caches := fs.noteWrite(id, file)
	fs.writing.RUnlock()
	set.invalidate(caches, call.From)
	return errors.Join(err, file.Close())
}

func (fs *FS) openForWriting(id ID, keep int64) (*os.File, error) {
	for {
		file, err := fs.openBacking(id, os.O_WRONLY)
		if file != nil || err != nil {
			return file, err
		}
		if err := fs.copyUp(id, keep); err != nil {
			return nil, err
		}
	}
}

// noteWrite updates a node after a write to its backing file, and returns the caches
// to invalidate. It appends no frame: after a crash, the scan finds the new stat
// data.
func (fs *FS) noteWrite(id ID, file *os.File) (set changeSet, caches []Cache) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	n := fs.nodes[id]
	if n == nil || n.backing != Disk {
		return set, nil
	}
	if info, err := disk.Fstat(file); err == nil && info.Inode == n.stat.Inode {
		n.stat = info.StatData
	}
	clear(n.hash[:])
	n.writeCount++
	n.lastWrite, n.statPending = time.Now().UnixNano(), true
	n.fileVersion++
	set.modified(n)
	fs.recordChanges(&set)
	return set, fs.caches
}
