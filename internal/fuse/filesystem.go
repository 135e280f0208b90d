package fuse

import (
	"syscall"
	"time"

	gofuse "github.com/hanwen/go-fuse/v2/fuse"

	"vibefs/internal/inotify"
	"vibefs/internal/session"
)

const (
	// cacheSeconds is how long the kernel may trust a name or attributes. It is
	// told of every change, so this could be for ever.
	cacheSeconds = 24 * 60 * 60
	// ioSize is the st_blksize that programs size their writes by.
	// Each write is a round trip.
	ioSize  = 64 << 10
	nameMax = 255

	// rootAlias replaces the root's id in requests given to go-fuse, which would
	// otherwise reserve one name in the root: .go-fuse-epoll-hack.
	rootAlias = 0
	// resentBit is set in the number of a request that is sent again.
	resentBit = 1 << 63
)

// fileSystem turns decoded requests into calls of the session. What it leaves
// to the embedded default is answered ENOSYS, and is not asked again.
type fileSystem struct {
	gofuse.RawFileSystem
	files        *session.FS
	capabilities uint64 // what the kernel offered in INIT
	faults       kernelFaults
	lower        bool   // see Options
	salt         uint64 // see memoryHeader
	cache        *kernelCache
	filler       *cacheFiller
	injector     *injector
	workers      *workerPool
	retries      *pathRetries
	sandbox      Sandbox // see Options
}

func node(id uint64) session.ID {
	if id == rootAlias {
		return session.Root
	}
	return session.ID(id)
}

// call identifies a request to the session. A resent request gets the same token,
// in this server or a later one.
func (fs *fileSystem) call(header *gofuse.InHeader) session.Call {
	// Request numbers are even and the low bit is set, so tokens differ and none is 0.
	return session.Call{Token: (header.Unique&^resentBit ^ fs.salt) | 1, From: fs.cache}
}

// awaitAttr does the waiting of a change whose reply has a node's attributes.
func (fs *fileSystem) awaitAttr(header *gofuse.InHeader, id session.ID) gofuse.Status {
	return fs.workers.interruptibly(header, func() syscall.Errno {
		fs.files.AwaitAttr(id)
		return 0
	})
}

// awaitContent does the waiting of a change that may copy a file up.
func (fs *fileSystem) awaitContent(header *gofuse.InHeader, id session.ID) gofuse.Status {
	return fs.workers.interruptibly(header, func() syscall.Errno { return fs.files.AwaitContent(id) })
}

func (fs *fileSystem) GetAttr(_ <-chan struct{}, in *gofuse.GetAttrIn, out *gofuse.AttrOut) gofuse.Status {
	attr, errno := attrOf(fs.files, &in.InHeader, node(in.NodeId))
	fs.files.AwaitConfig(&attr) // not in Lookup, during which the kernel has the directory locked
	return replyAttr(out, &attr, errno)
}

func (fs *fileSystem) SetAttr(_ <-chan struct{}, in *gofuse.SetAttrIn, out *gofuse.AttrOut) gofuse.Status {
	id, change := node(in.NodeId), attrChange(in)
	if inotify.IsMarker(change.Mtime) && change.Atime == nil {
		attr, errno := attrOf(fs.files, &in.InHeader, id)
		return replyAttr(out, &attr, errno)
	}
	status := fs.awaitAttr(&in.InHeader, id)
	if status.Ok() && change.Size != nil && *change.Size > 0 {
		status = fs.awaitContent(&in.InHeader, id)
	}
	if !status.Ok() {
		return status
	}
	if change.Size != nil {
		fs.filler.beforeChange(id)
	}
	// An empty change is how the kernel asks to clear the set-id bits before
	// fallocate(2), or a write through the page cache.
	if change.Mode == nil && (in.Valid&gofuse.FATTR_KILL_SUIDGID != 0 || change == session.AttrChange{}) {
		change.Mode = fs.modeWithoutSetID(id)
	}
	call := fs.call(&in.InHeader)
	call.ByPath = in.Valid&gofuse.FATTR_FH == 0 // truncate(2) and O_TRUNC, as against ftruncate(2)
	attr, errno := fs.files.SetAttr(call, id, change)
	if errno == syscall.ESTALE && call.ByPath && !fs.retries.first(&in.InHeader) {
		call.ByPath = false
		attr, errno = fs.files.SetAttr(call, id, change)
	}
	return replyAttr(out, &attr, errno)
}

func attrChange(in *gofuse.SetAttrIn) session.AttrChange {
	return session.AttrChange{
		Mode:  ifGiven(in.GetMode()),
		UID:   ifGiven(in.GetUID()),
		GID:   ifGiven(in.GetGID()),
		Size:  ifGiven(in.GetSize()),
		Atime: ifGiven(in.GetATime()),
		Mtime: ifGiven(in.GetMTime()),
	}
}

func ifGiven[T any](value T, given bool) *T {
	if !given {
		return nil
	}
	return &value
}

// modeWithoutSetID returns the permissions that a file is left with after a
// write or a change of owner, or nil if it keeps those that it has.
func (fs *fileSystem) modeWithoutSetID(id session.ID) *uint32 {
	attr, errno := fs.files.GetAttr(id)
	lost := attr.Mode & syscall.S_ISUID
	if attr.Mode&syscall.S_IXGRP != 0 {
		lost |= attr.Mode & syscall.S_ISGID
	}
	return ifGiven(attr.Mode&^lost&0o7777, errno == 0 && lost != 0 && attr.Mode&syscall.S_IFMT != syscall.S_IFDIR)
}

// GetXAttr does not answer ENOSYS, although no file has extended attributes,
// because the cacheFiller relies on this request: the kernel looks for file
// capabilities before it lets the first write to a file into the page cache.
func (fs *fileSystem) GetXAttr(_ <-chan struct{}, header *gofuse.InHeader, name string, _ []byte) (uint32, gofuse.Status) {
	if fs.lower || fs.capabilities&capKillPriv == 0 {
		return 0, gofuse.ENOSYS // such a kernel would ask before every write
	}
	if name == "security.capability" {
		fs.filler.beforeChange(node(header.NodeId))
	}
	return 0, gofuse.ENOTSUP
}

// ListXAttr gives an empty list. Programs that copy attributes, such as tar --xattrs,
// complain of every file if they get an error.
func (fs *fileSystem) ListXAttr(<-chan struct{}, *gofuse.InHeader, []byte) (uint32, gofuse.Status) {
	return 0, gofuse.OK
}

// StatFs first waits for writeback. syncfs(2) does not on FUSE, so a command that
// flushes the mount calls statfs(2) after it.
func (fs *fileSystem) StatFs(_ <-chan struct{}, _ *gofuse.InHeader, out *gofuse.StatfsOut) gofuse.Status {
	fs.workers.awaitWriteback()
	space, errno := fs.files.StatFS()
	*out = gofuse.StatfsOut{
		Blocks: space.Blocks, Bfree: space.Free, Bavail: space.Available,
		Files: space.Files, Ffree: space.FreeFiles,
		Bsize: uint32(space.BlockSize), Frsize: uint32(space.BlockSize), NameLen: nameMax,
	}
	return gofuse.Status(errno)
}

func replyAttr(out *gofuse.AttrOut, attr *session.Attr, errno syscall.Errno) gofuse.Status {
	if errno == 0 {
		out.AttrValid = attrSeconds(attr)
		encodeAttr(&out.Attr, attr)
	}
	return gofuse.Status(errno)
}

func replyEntry(out *gofuse.EntryOut, attr *session.Attr, errno syscall.Errno) gofuse.Status {
	if errno == 0 {
		out.NodeId, out.EntryValid, out.AttrValid = uint64(attr.ID), cacheSeconds, attrSeconds(attr)
		encodeAttr(&out.Attr, attr)
	}
	return gofuse.Status(errno)
}

// attrSeconds has the kernel ask about the .git file at each use. Opening a file sends no
// request, and [session.FS.AwaitConfig] needs one.
func attrSeconds(attr *session.Attr) uint64 {
	if attr.Backing == session.GitLink {
		return 0
	}
	return cacheSeconds
}

func encodeAttr(out *gofuse.Attr, attr *session.Attr) {
	out.Ino, out.Mode, out.Nlink, out.Rdev = uint64(attr.ID), attr.Mode, attr.Nlink, uint32(attr.Rdev)
	out.Uid, out.Gid = attr.UID, attr.GID
	out.Size, out.Blocks, out.Blksize = attr.Size, attr.Blocks, ioSize
	out.Atime, out.Atimensec = encodeTime(attr.Atime)
	out.Mtime, out.Mtimensec = encodeTime(attr.Mtime)
	out.Ctime, out.Ctimensec = encodeTime(attr.Ctime)
}

// encodeTime keeps times before 1970: the kernel reads the seconds as signed.
func encodeTime(t time.Time) (seconds uint64, nanoseconds uint32) {
	return uint64(t.Unix()), uint32(t.Nanosecond())
}
