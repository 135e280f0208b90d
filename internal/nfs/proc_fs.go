package nfs

import (
	"math"

	gonfs "github.com/willscott/go-nfs"

	"vibefs/internal/nfs/internal/rpc"
)

const (
	pageSize = 4096
	maxName  = 255
)

func (r *request) fsInfo() status {
	r.putPostOpAttr(&r.node)
	r.Reply.Uint32(rpc.MaxData, rpc.MaxData, pageSize) // READ: largest, preferred, unit
	r.Reply.Uint32(rpc.MaxData, rpc.MaxData, pageSize) // WRITE
	r.Reply.Uint32(rpc.MaxData)                        // READDIR: preferred
	r.Reply.Uint64(maxFileSize)
	r.Reply.Uint32(0, 1) // times are kept to the nanosecond
	r.Reply.Uint32(gonfs.FSInfoPropertyLink | gonfs.FSInfoPropertySymlink | gonfs.FSInfoPropertyHomogeneous | gonfs.FSInfoPropertyCanSetTime)
	return statusOK
}

func (r *request) pathConf() status {
	r.putPostOpAttr(&r.node)
	r.Reply.Uint32(math.MaxInt32, maxName) // links to one file; bytes in a name
	r.Reply.Bool(true)                     // a longer name is refused, not cut
	r.Reply.Bool(true)                     // only root may change an owner
	r.Reply.Bool(false)                    // case is not folded,
	r.Reply.Bool(true)                     // and is kept
	return statusOK
}

func (r *request) fsStat() status {
	space, errno := r.fs.StatFS()
	if errno != 0 {
		return r.statusOf(errno)
	}
	r.putPostOpAttr(&r.node)
	r.Reply.Uint64(space.Blocks*space.BlockSize, space.Free*space.BlockSize, space.Available*space.BlockSize)
	r.Reply.Uint64(space.Files, space.FreeFiles, space.FreeFiles) // in all, free, available to the caller
	r.Reply.Uint32(0)                                             // invarsec: these figures may change at any time
	return statusOK
}
