package rpc

import (
	"slices"

	"vibefs/internal/nfs/internal/xdr"
)

// The constants of RFC 5531, section 9 and appendix A.
const (
	rpcVersion = 2

	messageCall  = 0
	messageReply = 1

	replyAccepted = 0
	replyDenied   = 1
	acceptSuccess = 0

	deniedVersion = 0
	deniedAuth    = 1
	authBadCred   = 1

	authNone = 0
	authUnix = 1

	maxAuthBody    = 400
	maxMachineName = 255
	maxGroups      = 16
)

// nobody is the user and group of a call that names none.
const nobody = 65534

// An AcceptStat says why a call with a valid header was not run.
type AcceptStat uint32

// The values of accept_stat other than SUCCESS.
const (
	ProgUnavail  AcceptStat = 1
	ProgMismatch AcceptStat = 2 // followed by the lowest and the highest version served
	ProcUnavail  AcceptStat = 3
	GarbageArgs  AcceptStat = 4
	SystemErr    AcceptStat = 5
)

// A Header says what is called, and by whom.
type Header struct {
	XID, Program, Version, Procedure uint32
	User                             User
}

// A User is who the client says is calling. Nothing proves it.
type User struct {
	UID, GID   uint32
	groups     [maxGroups]uint32
	groupCount uint32
}

// InGroup reports whether gid is one of the user's groups.
func (u *User) InGroup(gid uint32) bool {
	return gid == u.GID || slices.Contains(u.groups[:u.groupCount], gid)
}

// parse reads the header from record, and leaves the rest in Args.
func (call *Call) parse(record []byte) error {
	d := xdr.NewDecoder(record)
	call.Header, call.denial = Header{XID: d.Uint32()}, nil
	kind, version := d.Uint32(), d.Uint32()
	if d.Failed() || kind != messageCall {
		return errNotACall
	}
	if version != rpcVersion {
		call.denial = []uint32{deniedVersion, rpcVersion, rpcVersion}
		return nil
	}
	call.Program, call.Version, call.Procedure = d.Uint32(), d.Uint32(), d.Uint32()
	known := call.User.parse(d.Uint32(), d.Opaque(maxAuthBody))
	d.Uint32() // the verifier, which means nothing for either flavor
	d.Opaque(maxAuthBody)
	if !known || d.Failed() {
		call.denial = []uint32{deniedAuth, authBadCred}
	}
	call.Args = d
	return nil
}

func (u *User) parse(flavor uint32, body []byte) (ok bool) {
	if flavor != authUnix {
		u.UID, u.GID = nobody, nobody
		return flavor == authNone
	}
	d := xdr.NewDecoder(body)
	d.Uint32() // a stamp
	d.Opaque(maxMachineName)
	u.UID, u.GID, u.groupCount = d.Uint32(), d.Uint32(), d.AtMost(maxGroups)
	for i := range u.groupCount {
		u.groups[i] = d.Uint32()
	}
	return !d.Failed()
}

// acceptedSize is the length of a reply's mark and header, up to its results.
const acceptedSize = markSize + 6*4

// beginReply writes the reply's header, and reports whether results follow.
func (call *Call) beginReply() bool {
	call.Reply = call.smallReply[:markSize]
	call.Reply.Uint32(call.XID, messageReply)
	if call.denial != nil {
		call.Reply.Uint32(replyDenied)
		call.Reply.Uint32(call.denial...)
		return false
	}
	call.Reply.Uint32(replyAccepted, authNone, 0, acceptSuccess)
	return true
}

// Fail replaces any results with the reason why the call was not run.
func (call *Call) Fail(why AcceptStat, details ...uint32) {
	call.Reply = call.Reply[:acceptedSize-4]
	call.Reply.Uint32(uint32(why))
	call.Reply.Uint32(details...)
}
