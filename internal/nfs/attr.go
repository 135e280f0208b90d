package nfs

import (
	"math"
	"time"

	gonfs "github.com/willscott/go-nfs"
	"golang.org/x/sys/unix"

	"vibefs/internal/nfs/internal/xdr"
	"vibefs/internal/session"
)

// The values of ftype3.
const (
	typeRegular   = uint32(gonfs.FileTypeRegular)
	typeDirectory = uint32(gonfs.FileTypeDirectory)
	typeBlock     = uint32(gonfs.FileTypeBlock)
	typeCharacter = uint32(gonfs.FileTypeCharacter)
	typeSymlink   = uint32(gonfs.FileTypeLink)
	typeSocket    = uint32(gonfs.FileTypeSocket)
	typeFIFO      = uint32(gonfs.FileTypeFIFO)
)

// formats maps an ftype3 to the S_IFMT bits of a mode.
var formats = [...]uint32{
	typeRegular:   unix.S_IFREG,
	typeDirectory: unix.S_IFDIR,
	typeBlock:     unix.S_IFBLK,
	typeCharacter: unix.S_IFCHR,
	typeSymlink:   unix.S_IFLNK,
	typeSocket:    unix.S_IFSOCK,
	typeFIFO:      unix.S_IFIFO,
}

const (
	permissionBits = 0o7777
	statBlockSize  = 512
)

func typeOf(attr *session.Attr) uint32 {
	for fileType := typeRegular; fileType <= typeFIFO; fileType++ {
		if attr.Mode&unix.S_IFMT == formats[fileType] {
			return fileType
		}
	}
	return typeRegular
}

func isDir(attr *session.Attr) bool { return attr.Mode&unix.S_IFMT == unix.S_IFDIR }

// putAttr appends a fattr3. Every attribute in every reply is encoded here.
func (r *request) putAttr(attr *session.Attr) {
	e := &r.Reply
	e.Uint32(typeOf(attr), attr.Mode&permissionBits, attr.Nlink, attr.UID, attr.GID)
	e.Uint64(attr.Size, attr.Blocks*statBlockSize)
	e.Uint32(unix.Major(attr.Rdev), unix.Minor(attr.Rdev))
	e.Uint64(r.export.fsid, uint64(attr.ID))
	e.Uint64(wireTime(attr.Atime), wireTime(attr.Mtime), wireTime(attr.Ctime))
}

// putPostOpAttr appends a post_op_attr, which is empty for the zero Attr.
func (r *request) putPostOpAttr(attr *session.Attr) {
	r.Reply.Bool(attr.ID != 0)
	if attr.ID != 0 {
		r.putAttr(attr)
	}
}

// putCurrentAttr appends a post_op_attr with a node's attributes as they are now.
func (r *request) putCurrentAttr(id session.ID) {
	if attr, errno := r.fs.GetAttr(id); errno == 0 {
		r.putPostOpAttr(&attr)
	} else {
		r.Reply.Bool(false)
	}
}

// putWCC appends a wcc_data (weak cache consistency): a node's attributes before
// a change, and now.
func (r *request) putWCC(before *session.Attr) {
	r.Reply.Bool(true)
	r.Reply.Uint64(before.Size, wireTime(before.Mtime), wireTime(before.Ctime))
	r.putCurrentAttr(before.ID)
}

// putStableWCC is putWCC, and holds the reply until the change is on disk.
func (r *request) putStableWCC(before *session.Attr) {
	r.putWCC(before)
	r.toSync = before.ID
}

// putHandle appends the handle of a node, with the restriction of the request's handle.
func (r *request) putHandle(id session.ID) {
	r.Reply.Uint32(handleSize)
	r.Reply = fileHandle{export: r.export, restriction: r.restriction, id: id}.appendHandle(r.Reply)
}

// wireTime returns an nfstime3: seconds, then nanoseconds. The seconds are
// unsigned and 32 bits wide, so times outside 1970 to 2106 are clamped.
func wireTime(t time.Time) uint64 {
	switch seconds := t.Unix(); {
	case seconds < 0:
		return 0
	case seconds > math.MaxUint32:
		return math.MaxUint32 << 32
	default:
		return uint64(seconds)<<32 | uint64(t.Nanosecond())
	}
}

// An sattr is a decoded sattr3: the attributes that a client asks to set.
type sattr struct {
	session.AttrChange
	// explicitTime is set if the client gave a time, and did not ask for the server's.
	explicitTime bool
	// invalid is set if a value is well encoded but out of range.
	invalid status
}

// The values of time_how.
const (
	timeUnchanged = iota
	timeOfServer
	timeOfClient
)

func decodeSattr(d *xdr.Decoder) sattr {
	var s sattr
	if d.Bool() {
		s.Mode = new(d.Uint32() & permissionBits)
	}
	if d.Bool() {
		s.UID = new(d.Uint32())
	}
	if d.Bool() {
		s.GID = new(d.Uint32())
	}
	if d.Bool() {
		if s.Size = new(d.Uint64()); *s.Size > maxFileSize {
			s.invalid = statusFBig
		}
	}
	now := time.Now()
	s.Atime = s.decodeTime(d, now)
	s.Mtime = s.decodeTime(d, now)
	return s
}

func (s *sattr) decodeTime(d *xdr.Decoder, now time.Time) *time.Time {
	switch d.AtMost(timeOfClient) {
	case timeOfServer:
		return &now
	case timeOfClient:
		seconds, nanoseconds := d.Uint32(), d.Uint32()
		if nanoseconds >= uint32(time.Second) {
			s.invalid = statusInval
		}
		s.explicitTime = true
		return new(time.Unix(int64(seconds), int64(nanoseconds)))
	}
	return nil
}
