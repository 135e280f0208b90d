package objects

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"runtime/debug"

	"golang.org/x/sys/unix"

	"vibefs/internal/fsutil"
	"vibefs/internal/statcache"
)

// mapping is a file mapped into memory. The garbage collector unmaps it, which
// spares readers a count of references; in return, a reader must keep the
// mapping reachable for as long as it uses a slice of it.
type mapping struct {
	data []byte
	info fs.FileInfo
}

func mapFile(path string) (*mapping, error) {
	file, info, err := openRegular(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return mapOpenFile(file, info)
}

func mapOpenFile(file *os.File, info fs.FileInfo) (*mapping, error) {
	if info.Size() == 0 {
		return &mapping{info: info}, nil
	}
	data, err := unix.Mmap(int(file.Fd()), 0, int(info.Size()), unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		return nil, fmt.Errorf("map %s: %w", file.Name(), err)
	}
	m := &mapping{data: data, info: info}
	runtime.AddCleanup(m, func(data []byte) { _ = unix.Munmap(data) }, data)
	return m, nil
}

// current reports whether path still is the file that was mapped, unchanged.
func (m *mapping) current(path string) bool {
	info, err := os.Stat(path)
	return err == nil && statcache.FingerprintOf(info) == statcache.FingerprintOf(m.info)
}

// openRegular refuses anything but a file. An agent can write in its session's
// object directory, and opening a FIFO there would block for ever.
func openRegular(path string) (*os.File, fs.FileInfo, error) {
	file, info, err := fsutil.OpenRegular(path)
	if errors.Is(err, fsutil.ErrNotRegular) {
		err = corruptf("%v", err)
	}
	return file, info, err
}

// recoverFault runs code that reads mapped files. A file that was cut short, or a bad
// sector, raises SIGBUS there, which recoverFault turns into an error.
func recoverFault(read func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case interface{ Addr() uintptr }:
			err = corruptf("its file was cut short, or the disk cannot read it")
		default:
			panic(cause)
		}
	}()
	return read()
}
