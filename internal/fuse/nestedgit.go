package fuse

import (
	gofuse "github.com/hanwen/go-fuse/v2/fuse"

	"vibefs/internal/session"
)

// A repository below the top of a sandboxed session has a config that the sandbox wrote, and
// both git status and editors enter such repositories unasked. So its .git is there only
// for the processes in the sandbox. They share the kernel's cache of names with all others,
// and so that name is never cached. The same goes for whatever has replaced the .git at the top.

// mayBePrivate is isPrivate for a name whose node is not known, or is new.
func (fs *fileSystem) mayBePrivate(name string) bool {
	return name == ".git" && fs.sandbox != nil && fs.sandbox.Exists()
}

// isPrivate reports whether an entry is for the sandbox alone.
func (fs *fileSystem) isPrivate(dir session.ID, name string, attr *session.Attr) bool {
	return (dir != session.Root || attr.Backing != session.GitLink) && fs.mayBePrivate(name)
}

// uncachePrivate is for a reply that gives the kernel a name.
func (fs *fileSystem) uncachePrivate(name string, out *gofuse.EntryOut) {
	if fs.mayBePrivate(name) {
		out.EntryValid = 0
	}
}

// uncacheRenamed is for a name whose node the kernel has cached under an earlier one. The
// invalidation has to wait for the directory's lock, which the rename holds.
func (fs *fileSystem) uncacheRenamed(dir session.ID, name string) {
	if fs.mayBePrivate(name) {
		go fs.cache.InvalidateEntry(dir, name)
	}
}

// A Sandbox is that of a mount's session.
type Sandbox interface {
	// Exists reports whether the session is sandboxed by now.
	Exists() bool
	// Has reports whether a process is in it.
	Has(pid int) bool
}
