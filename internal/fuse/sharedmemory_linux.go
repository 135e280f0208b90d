package fuse

import (
	"os"

	"golang.org/x/sys/unix"
)

func createMemfd(name string) (*os.File, error) {
	fd, err := unix.MemfdCreate(name, unix.MFD_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("memfd_create", err)
	}
	return os.NewFile(uintptr(fd), name), nil
}

// discardPages frees part of a mapped file, and takes it out of the page tables
// of every process that maps it.
func discardPages(pages []byte) error {
	return unix.Madvise(pages, unix.MADV_REMOVE)
}
