package fuse

import (
	"log/slog"
	"runtime/debug"
	"unsafe"

	gofuse "github.com/hanwen/go-fuse/v2/fuse"
)

// The opcodes that matter before go-fuse has decoded a request.
const (
	opLookup      = 1
	opForget      = 2
	opGetAttr     = 3
	opSetAttr     = 4
	opReadlink    = 5
	opRead        = 15
	opWrite       = 16
	opFsync       = 20
	opGetXAttr    = 22
	opListXAttr   = 23
	opFsyncDir    = 30
	opInterrupt   = 36
	opBatchForget = 42
	opFallocate   = 43
	opReadDirPlus = 44
	opLseek       = 46
)

// opNames names the operations that are counted one by one.
var opNames = [...]string{
	opLookup: "LOOKUP", opForget: "FORGET", opGetAttr: "GETATTR", opSetAttr: "SETATTR", opReadlink: "READLINK",
	6: "SYMLINK", 8: "MKNOD", 9: "MKDIR", 10: "UNLINK", 11: "RMDIR", 12: "RENAME", 13: "LINK",
	opRead: "READ", opWrite: "WRITE", 17: "STATFS", opFsync: "FSYNC", opGetXAttr: "GETXATTR",
	opListXAttr: "LISTXATTR", 28: "READDIR", opFsyncDir: "FSYNCDIR", 35: "CREATE", opInterrupt: "INTERRUPT", opBatchForget: "FORGET",
	39: "IOCTL", opFallocate: "FALLOCATE", opReadDirPlus: "READDIRPLUS", 45: "RENAME", opLseek: "LSEEK",
}

// A request is one message from the kernel. It is never shorter than a header.
type request []byte

func (r request) header() *gofuse.InHeader {
	return (*gofuse.InHeader)(unsafe.Pointer(&r[0]))
}

func (r request) name() string {
	if op := r.header().Opcode; int(op) < len(opNames) && opNames[op] != "" {
		return opNames[op]
	}
	return "OTHER"
}

// isWriteback reports whether r carries pages that were written through mmap.
func (r request) isWriteback() bool {
	return r.header().Opcode == opWrite &&
		(*gofuse.WriteIn)(unsafe.Pointer(&r[0])).WriteFlags&gofuse.WRITE_CACHE != 0
}

// capabilities returns what the kernel offers in r, an INIT request.
func (r request) capabilities() uint64 {
	var in gofuse.InitIn // older kernels send only the start of it
	copy(bytesOf(&in), r)
	return in.Flags64()
}

func errorReply(unique uint64, status gofuse.Status) []byte {
	header := gofuse.OutHeader{Status: -int32(status), Unique: unique}
	header.Length = uint32(unsafe.Sizeof(header))
	return bytesOf(&header)
}

// bytesOf returns a structure of the protocol as it goes over the wire.
func bytesOf[T any](message *T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(message)), unsafe.Sizeof(*message))
}

// newProtocol returns a go-fuse server that has processed the kernel's INIT
// request, and the reply to it. The kernel gets that reply only once, so every
// server of a mount must negotiate the same options. Raise memoryVersion if they change.
func newProtocol(fs gofuse.RawFileSystem, initRequest request, log *slog.Logger) (*gofuse.ProtocolServer, []byte) {
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	protocol := gofuse.NewProtocolServer(fs, &gofuse.MountOptions{
		MaxWrite:                 maxTransfer,
		MaxBackground:            maxBackground,
		EnableSymlinkCaching:     true,
		ExplicitDataCacheControl: true,
		ExtraCapabilities:        capKillPriv,
		// Offering passthrough would use up a level of stacking that overlayfs may need.
		DisabledCapabilities: gofuse.CAP_PASSTHROUGH,
		Logger:               slog.NewLogLogger(log.Handler(), slog.LevelDebug),
		PanicHandler: func(cause any) gofuse.Status {
			// Dying would not help: the next server would be sent the same request.
			log.Error("a FUSE request failed with a panic", "cause", cause, "stack", string(debug.Stack()))
			return gofuse.EIO
		},
	})
	reply := make([]byte, unsafe.Sizeof(gofuse.OutHeader{})+unsafe.Sizeof(gofuse.InitOut{}))
	n, _ := protocol.HandleRequest([][]byte{initRequest}, [][]byte{reply})
	return protocol, reply[:n]
}
