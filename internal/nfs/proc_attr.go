package nfs

import (
	"vibefs/internal/inotify"
	"vibefs/internal/session"
)

func (r *request) getAttr() status {
	r.fs.AwaitConfig(&r.node) // A client that opens a file sends GETATTR or LOOKUP.
	r.putAttr(&r.node)
	return statusOK
}

func (r *request) setAttr() status {
	wanted := decodeSattr(&r.Args)
	guarded := r.Args.Bool()
	var guard uint64
	if guarded {
		guard = r.Args.Uint64()
	}
	if st := r.beginChange(); st != statusOK {
		return st
	}
	if guarded && guard != wireTime(r.node.Ctime) {
		return statusNotSync
	}
	if _, st := r.changeAttr(r.call(), r.node, wanted); st != statusOK {
		return st
	}
	r.putStableWCC(&r.node)
	return statusOK
}

// changeAttr sets the wanted attributes of node, if the caller may, and returns the result.
func (r *request) changeAttr(call session.Call, node session.Attr, wanted sattr) (session.Attr, status) {
	if wanted.invalid != statusOK {
		return node, wanted.invalid
	}
	if st := checkAttrChange(&r.User, &node, &wanted); st != statusOK {
		return node, st
	}
	if inotify.IsMarker(wanted.Mtime) && wanted.Atime == nil {
		return node, statusOK
	}
	clearSetIDBits(&r.User, &node, &wanted.AttrChange)
	changed, errno := r.fs.SetAttr(call, node.ID, wanted.AttrChange)
	return changed, r.statusOf(errno)
}

// The rights that ACCESS asks about.
const (
	accessRead = 1 << iota
	accessLookup
	accessModify
	accessExtend
	accessDelete
	accessExecute
)

func (r *request) access() status {
	asked := r.Args.Uint32()
	if r.Args.Failed() {
		return statusGarbage
	}
	var rights uint32
	allow := func(access, needs uint32) {
		if may(&r.User, &r.node, needs) {
			rights |= access
		}
	}
	allow(accessRead, mayRead)
	if isDir(&r.node) {
		allow(accessLookup, mayExecute)
		allow(accessModify|accessExtend|accessDelete, mayWrite)
	} else {
		allow(accessExecute, mayExecute)
		allow(accessModify|accessExtend, mayWrite)
	}
	r.putPostOpAttr(&r.node)
	r.Reply.Uint32(asked & rights)
	return statusOK
}
