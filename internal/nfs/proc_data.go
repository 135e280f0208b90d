package nfs

import (
	"math"

	"vibefs/internal/nfs/internal/rpc"
	"vibefs/internal/session"
)

const maxFileSize = math.MaxInt64

// The values of stable_how.
const (
	writeUnstable = 0
	writeFileSync = 2
)

func checkRegular(attr *session.Attr) status {
	switch typeOf(attr) {
	case typeRegular:
		return statusOK
	case typeDirectory:
		return statusIsDir
	}
	return statusInval
}

func (r *request) readLink() status {
	if typeOf(&r.node) != typeSymlink {
		return statusInval
	}
	target, errno := r.fs.Readlink(r.id)
	if errno != 0 {
		return r.statusOf(errno)
	}
	r.putPostOpAttr(&r.node)
	r.Reply.String(target)
	return statusOK
}

func (r *request) read() status {
	offset, count := r.Args.Uint64(), r.Args.Uint32()
	if r.Args.Failed() {
		return statusGarbage
	}
	if st := checkRegular(&r.node); st != statusOK {
		return st
	}
	// To run a program, the client has to read it.
	if !mayUseData(&r.User, &r.node, mayRead) && !may(&r.User, &r.node, mayExecute) {
		return statusAccess
	}
	offset = min(offset, r.node.Size)
	room := r.Reserve(uint32(min(uint64(count), r.node.Size-offset)))

	// These attributes are from before the read. If a write comes between, the
	// client sees newer ones later and drops the data; the other way round, it
	// would keep old data under new attributes.
	r.putPostOpAttr(&r.node)
	const countEndAndLength = 3 * 4
	n, errno := r.fs.Read(r.id, r.Reply.Space(countEndAndLength, room), int64(offset))
	if errno != 0 {
		return r.statusOf(errno)
	}
	r.Reply.Uint32(uint32(n))
	r.Reply.Bool(n < room || offset+uint64(n) == r.node.Size)
	r.Reply.Uint32(uint32(n))
	r.Reply.Filled(n)
	return statusOK
}

func (r *request) write() status {
	offset, count, stable := r.Args.Uint64(), r.Args.Uint32(), r.Args.AtMost(writeFileSync)
	data := r.Args.Opaque(rpc.MaxData)
	if st := r.beginChange(); st != statusOK {
		return st
	}
	if st := r.checkWrite(offset, count, data); st != statusOK {
		return st
	}
	verifier := r.server.verifier.Load() // first: a sync that fails from here on may lose this data
	n, st := r.writeData(data[:count], int64(offset))
	if st != statusOK {
		return st
	}
	if stable == writeUnstable {
		r.putWCC(&r.node)
	} else {
		stable = writeFileSync
		r.putStableWCC(&r.node)
	}
	r.Reply.Uint32(uint32(n), stable)
	r.Reply.Uint64(verifier)
	return statusOK
}

func (r *request) checkWrite(offset uint64, count uint32, data []byte) status {
	switch {
	case uint64(count) > uint64(len(data)):
		return statusInval
	case offset > maxFileSize-uint64(count):
		return statusFBig
	case !mayUseData(&r.User, &r.node, mayWrite):
		return statusAccess
	}
	return checkRegular(&r.node)
}

// writeData passes the session no token. A client that resends a WRITE after a
// restart needs it applied again, since uncommitted data may have been lost.
func (r *request) writeData(data []byte, offset int64) (int, status) {
	if len(data) == 0 {
		return 0, statusOK // and the mtime stays, says RFC 1813
	}
	if mode := withoutSetIDBits(r.node.Mode); r.User.UID != 0 && mode != r.node.Mode&permissionBits {
		if _, errno := r.fs.SetAttr(session.Call{}, r.id, session.AttrChange{Mode: &mode}); errno != 0 {
			return 0, r.statusOf(errno)
		}
	}
	n, errno := r.fs.Write(session.Call{}, r.id, data, offset)
	if n > 0 {
		return n, statusOK // if it is short, the client sends the rest and learns why
	}
	return 0, r.statusOf(errno)
}

func (r *request) commit() status {
	r.Args.Uint64() // the range; the whole file is synced
	r.Args.Uint32()
	if r.Args.Failed() {
		return statusGarbage
	}
	if st := r.sync(r.id); st != statusOK {
		return st
	}
	r.Reply.Bool(false) // nothing has changed, so there is no "before"
	r.putCurrentAttr(r.id)
	r.Reply.Uint64(r.server.verifier.Load())
	return statusOK
}
