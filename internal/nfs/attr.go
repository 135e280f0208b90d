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

// putOptionalAttr appends a post_op_attr, which is empty for the zero Attr.
func (r *request) putOptionalAttr(attr *session.Attr) {
	r.Reply.Bool(attr.ID != 0)
	if attr.ID != 0 {
		r.putAttr(attr)
	}
}

// putCurrentAttr appends a post_op_attr with a node's attributes as they are now.
func (r *request) putCurrentAttr(id session.ID) {
	if attr, errno := r.fs.GetAttr(id); errno == 0 {
		r.putOptionalAttr(&attr)
	} else {
		r.Reply.Bool(false)
	}
}

// putChange appends a wcc_data: a node's attributes before a change, and now.
func (r *request) putChange(before *session.Attr) {
	r.Reply.Bool(true)
	r.Reply.Uint64(before.Size, wireTime(before.Mtime), wireTime(before.Ctime))
	r.putCurrentAttr(before.ID)
}

// putDurableChange is putChange, and holds the reply until the change is on disk.
func (r *request) putDurableChange(before *session.Attr) {
	r.putChange(before)
	r.unsynced = before.ID
}

// putHandle appends the handle of a node, with the grant of the request's own.
func (r *request) putHandle(id session.ID) {
	r.Reply.Uint32(handleSize)
	r.Reply = target{export: r.export, grant: r.grant, id: id}.appendHandle(r.Reply)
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

// A wantedAttr is a sattr3: the attributes that a client asks to set.
type wantedAttr struct {
	session.AttrChange
	// chosenTime is set if the client gave a time, and did not just ask for the present.
	chosenTime bool
	// invalid is set if a value is well encoded but out of range.
	invalid status
}

// The values of time_how.
const (
	timeUnchanged = iota
	timeOfServer
	timeOfClient
)

func decodeWantedAttr(d *xdr.Decoder) wantedAttr {
	var w wantedAttr
	if d.Bool() {
		w.Mode = new(d.Uint32() & permissionBits)
	}
	if d.Bool() {
		w.UID = new(d.Uint32())
	}
	if d.Bool() {
		w.GID = new(d.Uint32())
	}
	if d.Bool() {
		if w.Size = new(d.Uint64()); *w.Size > maxFileSize {
			w.invalid = statusFBig
		}
	}
	now := time.Now()
	w.Atime = w.decodeTime(d, now)
	w.Mtime = w.decodeTime(d, now)
	return w
}

func (w *wantedAttr) decodeTime(d *xdr.Decoder, now time.Time) *time.Time {
	switch d.AtMost(timeOfClient) {
	case timeOfServer:
		return &now
	case timeOfClient:
		seconds, nanoseconds := d.Uint32(), d.Uint32()
		if nanoseconds >= uint32(time.Second) {
			w.invalid = statusInval
		}
		w.chosenTime = true
		return new(time.Unix(int64(seconds), int64(nanoseconds)))
	}
	return nil
}
