package session

import "syscall"

// Space is the capacity of a disk, as statfs(2) reports it.
type Space struct{ BlockSize, Blocks, Free, Available, Files, FreeFiles uint64 }

// StatFS describes the disk that holds the session's changes.
func (fs *FS) StatFS() (Space, syscall.Errno) {
	st, err := fs.disk.Statfs()
	return Space{uint64(st.Bsize), st.Blocks, st.Bfree, st.Bavail, st.Files, st.Ffree}, fs.errno(err)
}
