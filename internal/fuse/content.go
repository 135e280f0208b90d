package fuse

import (
	gofuse "github.com/hanwen/go-fuse/v2/fuse"

	"vibefs/internal/session"
)

// Open answers ENOSYS, after which the kernel opens files by itself and keeps
// their pages from one open to the next. O_TRUNC then arrives as a SETATTR.
func (fs *fileSystem) Open(<-chan struct{}, *gofuse.OpenIn, *gofuse.OpenOut) gofuse.Status {
	return gofuse.ENOSYS
}

// Flush answers ENOSYS, after which close(2) is free. Writes are never held back.
func (fs *fileSystem) Flush(<-chan struct{}, *gofuse.FlushIn) gofuse.Status {
	return gofuse.ENOSYS
}

func (fs *fileSystem) Read(_ <-chan struct{}, in *gofuse.ReadIn, buf []byte) (gofuse.ReadResult, gofuse.Status) {
	id := node(in.NodeId)
	if first := fs.filler.beforeRead(id); first && in.Offset == 0 {
		defer fs.filler.fillAfter(id)()
	}
	n, errno := fs.files.Read(id, buf, int64(in.Offset))
	if errno != 0 {
		return nil, gofuse.Status(errno)
	}
	return gofuse.ReadResultData(buf[:n]), gofuse.OK
}

func (fs *fileSystem) Write(_ <-chan struct{}, in *gofuse.WriteIn, data []byte) (uint32, gofuse.Status) {
	id := node(in.NodeId)
	if status := fs.awaitContent(&in.InHeader, id); !status.Ok() {
		return 0, status
	}
	if in.WriteFlags&gofuse.WRITE_KILL_SUIDGID != 0 {
		// This needs no token: a resent request finds the bits already clear.
		if mode := fs.modeWithoutSetID(id); mode != nil {
			if _, errno := fs.files.SetAttr(session.Call{From: fs.cache}, id, session.AttrChange{Mode: mode}); errno != 0 {
				return 0, gofuse.Status(errno)
			}
		}
	}
	n, errno := fs.files.Write(fs.call(&in.InHeader), id, data, int64(in.Offset))
	if n > 0 {
		return uint32(n), gofuse.OK // a short write: the caller gets the error when it writes the rest
	}
	return 0, gofuse.Status(errno)
}

func (fs *fileSystem) Fsync(_ <-chan struct{}, in *gofuse.FsyncIn) gofuse.Status {
	return gofuse.Status(fs.files.Sync(node(in.NodeId)))
}

func (fs *fileSystem) Fallocate(_ <-chan struct{}, in *gofuse.FallocateIn) gofuse.Status {
	id := node(in.NodeId)
	if status := fs.awaitContent(&in.InHeader, id); !status.Ok() {
		return status
	}
	fs.filler.beforeChange(id)
	return gofuse.Status(fs.files.Allocate(fs.call(&in.InHeader), id, in.Mode, int64(in.Offset), int64(in.Length)))
}

// Lseek is asked only for SEEK_DATA and SEEK_HOLE.
func (fs *fileSystem) Lseek(_ <-chan struct{}, in *gofuse.LseekIn, out *gofuse.LseekOut) gofuse.Status {
	offset, errno := fs.files.Seek(node(in.NodeId), int64(in.Offset), int(in.Whence))
	out.Offset = uint64(offset)
	return gofuse.Status(errno)
}
