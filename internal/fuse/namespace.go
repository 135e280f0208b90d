package fuse

import (
	"syscall"

	gofuse "github.com/hanwen/go-fuse/v2/fuse"

	"vibefs/internal/session"
)

// The flags of renameat2(2).
const (
	renameNoReplace = 1 << iota
	renameExchange
)

func (fs *fileSystem) Lookup(_ <-chan struct{}, header *gofuse.InHeader, name string, out *gofuse.EntryOut) gofuse.Status {
	if status, injected := fs.injector.lookup(header, name, out); injected {
		return status
	}
	status := fs.lookup(header, name, out)
	if fs.injector.busyWith(node(header.NodeId), name) {
		out.EntryValid = 0
	}
	return status
}

func (fs *fileSystem) lookup(header *gofuse.InHeader, name string, out *gofuse.EntryOut) gofuse.Status {
	attr, errno := fs.files.Lookup(node(header.NodeId), name)
	if errno == syscall.ENOENT && fs.files.Unlinked(node(header.NodeId)) && fs.retries.first(header) {
		errno = syscall.ESTALE
	}
	if errno == syscall.ENOENT && !fs.faults.keepsNegativeEntries {
		// An entry without a node is a negative entry, which the kernel may cache.
		// Compilers and module loaders mostly ask for what is not there.
		out.EntryValid = cacheSeconds
		return gofuse.OK
	}
	if errno == 0 && fs.isPrivate(node(header.NodeId), name, &attr) {
		if !fs.sandbox.Has(int(header.Pid)) {
			return gofuse.ENOENT
		}
		defer fs.uncachePrivate(name, out)
	}
	return replyEntry(out, &attr, errno)
}

func (fs *fileSystem) Forget(id, _ uint64) { fs.cache.releaseIfUnused(node(id)) }

func (fs *fileSystem) Readlink(_ <-chan struct{}, header *gofuse.InHeader) ([]byte, gofuse.Status) {
	target, errno := fs.files.Readlink(node(header.NodeId))
	return []byte(target), gofuse.Status(errno)
}

// makeNode makes a node of any type, owned by the caller.
func (fs *fileSystem) makeNode(header *gofuse.InHeader, name string, spec session.Spec, out *gofuse.EntryOut) gofuse.Status {
	if status, injected := fs.injector.create(header, name, spec.Mode&syscall.S_IFMT == syscall.S_IFDIR, out); injected {
		return status
	}
	spec.UID, spec.GID = header.Uid, header.Gid
	attr, errno := fs.files.Make(fs.call(header), node(header.NodeId), name, spec)
	defer fs.uncachePrivate(name, out)
	return replyEntry(out, &attr, errno)
}

func (fs *fileSystem) Create(_ <-chan struct{}, in *gofuse.CreateIn, name string, out *gofuse.CreateOut) gofuse.Status {
	out.OpenFlags = gofuse.FOPEN_KEEP_CACHE
	status := fs.makeNode(&in.InHeader, name, session.Spec{Mode: syscall.S_IFREG | in.Mode&0o7777}, &out.EntryOut)
	if status == gofuse.Status(syscall.EEXIST) && in.Flags&syscall.O_EXCL == 0 {
		// Another client has just made the name. ESTALE has the kernel start the
		// open again, with a fresh lookup and its permission checks.
		return gofuse.Status(syscall.ESTALE)
	}
	return status
}

func (fs *fileSystem) Mknod(_ <-chan struct{}, in *gofuse.MknodIn, name string, out *gofuse.EntryOut) gofuse.Status {
	return fs.makeNode(&in.InHeader, name, session.Spec{Mode: in.Mode, Rdev: uint64(in.Rdev)}, out)
}

func (fs *fileSystem) Mkdir(_ <-chan struct{}, in *gofuse.MkdirIn, name string, out *gofuse.EntryOut) gofuse.Status {
	return fs.makeNode(&in.InHeader, name, session.Spec{Mode: syscall.S_IFDIR | in.Mode&0o7777}, out)
}

func (fs *fileSystem) Symlink(_ <-chan struct{}, header *gofuse.InHeader, target, name string, out *gofuse.EntryOut) gofuse.Status {
	return fs.makeNode(header, name, session.Spec{Mode: syscall.S_IFLNK | 0o777, Target: target}, out)
}

func (fs *fileSystem) Link(_ <-chan struct{}, in *gofuse.LinkIn, name string, out *gofuse.EntryOut) gofuse.Status {
	if status := fs.awaitAttr(&in.InHeader, node(in.Oldnodeid)); !status.Ok() {
		return status
	}
	attr, errno := fs.files.Link(fs.call(&in.InHeader), node(in.Oldnodeid), node(in.NodeId), name)
	defer fs.uncachePrivate(name, out)
	return replyEntry(out, &attr, errno)
}

func (fs *fileSystem) Unlink(_ <-chan struct{}, header *gofuse.InHeader, name string) gofuse.Status {
	if status, injected := fs.injector.remove(header, name); injected {
		return status
	}
	return gofuse.Status(fs.files.Unlink(fs.call(header), node(header.NodeId), name))
}

func (fs *fileSystem) Rmdir(_ <-chan struct{}, header *gofuse.InHeader, name string) gofuse.Status {
	if status, injected := fs.injector.remove(header, name); injected {
		return status
	}
	return gofuse.Status(fs.files.Rmdir(fs.call(header), node(header.NodeId), name))
}

func (fs *fileSystem) Rename(_ <-chan struct{}, in *gofuse.RenameIn, name, newName string) gofuse.Status {
	defer fs.uncacheRenamed(node(in.Newdir), newName)
	defer fs.uncacheRenamed(node(in.NodeId), name) // in case the two are exchanged
	var flags session.RenameFlags
	switch in.Flags {
	case 0:
	case renameNoReplace:
		flags = session.NoReplace
	case renameExchange:
		flags = session.Exchange
	default:
		return gofuse.EINVAL
	}
	return gofuse.Status(fs.files.Rename(fs.call(&in.InHeader), node(in.NodeId), name, node(in.Newdir), newName, flags))
}

// OpenDir answers ENOSYS where the kernel takes that as permission to cache listings
// and to stop asking, which is since Linux 5.1.
func (fs *fileSystem) OpenDir(<-chan struct{}, *gofuse.OpenIn, *gofuse.OpenOut) gofuse.Status {
	if fs.capabilities&capNoOpendir == 0 {
		return gofuse.OK
	}
	return gofuse.ENOSYS
}

// ReadDirPlus gives every entry its attributes, which saves a lookup of each.
// The kernel uses it for all listings, and never sends READDIR.
func (fs *fileSystem) ReadDirPlus(_ <-chan struct{}, in *gofuse.ReadIn, list *gofuse.DirEntryList) gofuse.Status {
	dir := node(in.NodeId)
	errno := fs.files.ReadDir(dir, in.Offset, func(entry session.DirEntry) bool {
		out := list.AddDirLookupEntry(gofuse.DirEntry{
			Name: entry.Name, Mode: entry.Mode, Ino: uint64(entry.ID), Off: entry.Cookie,
		})
		if out != nil && !entry.Unreadable && !fs.isPrivate(dir, entry.Name, &entry.Attr) {
			replyEntry(out, &entry.Attr, 0)
			if fs.injector.busyWith(dir, entry.Name) {
				out.EntryValid = 0
			}
		}
		return out != nil
	})
	fs.filler.listed(dir)
	return gofuse.Status(errno)
}

func (fs *fileSystem) FsyncDir(_ <-chan struct{}, in *gofuse.FsyncIn) gofuse.Status {
	return gofuse.Status(fs.files.Sync(node(in.NodeId)))
}
