package nfs

import (
	"syscall"

	"vibefs/internal/session"
)

func (r *request) lookup() status {
	name := r.decodeString()
	if r.Args.Failed() {
		return statusGarbage
	}
	if st := checkDir(&r.User, &r.node, mayExecute); st != statusOK {
		return st
	}
	found, errno := r.fs.Lookup(r.id, name)
	if errno != 0 {
		return r.statusOf(errno)
	}
	r.fs.AwaitConfig(&found)
	r.putHandle(found.ID)
	r.putPostOpAttr(&found)
	r.putPostOpAttr(&r.node)
	return statusOK
}

func (r *request) remove() status { return r.removeWith(r.fs.Unlink) }
func (r *request) rmdir() status  { return r.removeWith(r.fs.Rmdir) }

func (r *request) removeWith(remove func(session.Call, session.ID, string) syscall.Errno) status {
	name := r.decodeString()
	if st := r.beginChange(); st != statusOK {
		return st
	}
	if st := r.checkRemoval(&r.node, name); st != statusOK {
		return st
	}
	if errno := remove(r.call(), r.id, name); errno != 0 {
		return r.statusOf(errno)
	}
	r.putStableWCC(&r.node)
	return statusOK
}

// beginChangeIn is beginChange for a procedure whose last arguments name an
// entry of a second directory. It returns that directory and name.
func (r *request) beginChangeIn() (dir session.Attr, name string, st status) {
	handle, name := r.Args.Opaque(maxHandleSize), r.decodeString()
	if r.Args.Failed() {
		return dir, "", statusGarbage
	}
	id, st := r.secondHandle(handle)
	if st == statusOK {
		st = r.beginChange(id)
	}
	if st != statusOK {
		return dir, "", st
	}
	dir, errno := r.fs.GetAttr(id)
	return dir, name, r.statusOf(errno)
}

func (r *request) rename() status {
	name := r.decodeString()
	newDir, newName, st := r.beginChangeIn()
	if st == statusOK {
		st = r.checkRename(name, &newDir, newName)
	}
	if st != statusOK {
		return st
	}
	if errno := r.fs.Rename(r.call(), r.id, name, newDir.ID, newName, 0); errno != 0 {
		return r.statusOf(errno)
	}
	r.putWCC(&r.node)
	r.putStableWCC(&newDir)
	return statusOK
}

func (r *request) checkRename(name string, newDir *session.Attr, newName string) status {
	if st := r.checkRemoval(&r.node, name); st != statusOK {
		return st
	}
	if st := r.checkRemoval(newDir, newName); st != statusOK || newDir.ID == r.id {
		return st
	}
	// A directory that moves to another parent has its ".." rewritten.
	if moved, errno := r.fs.Lookup(r.id, name); errno == 0 && isDir(&moved) && !may(&r.User, &moved, mayWrite) {
		return statusAccess
	}
	return statusOK
}

func (r *request) link() status {
	dir, name, st := r.beginChangeIn()
	if st == statusOK {
		st = r.checkAddition(&dir, name)
	}
	if st != statusOK {
		return st
	}
	linked, errno := r.fs.Link(r.call(), r.id, dir.ID, name)
	if errno != 0 {
		return r.statusOf(errno)
	}
	r.putPostOpAttr(&linked)
	r.putStableWCC(&dir)
	return statusOK
}
