package nfs

import (
	gonfs "github.com/willscott/go-nfs"

	"vibefs/internal/nfs/internal/rpc"
	"vibefs/internal/session"
)

// A request is a call of an NFSv3 procedure, with what its first handle names.
type request struct {
	*rpc.Call
	target
	server *Server
	fs     *session.FS

	node     session.Attr // of target; zero until the caller is known to be entitled to it
	token    uint64       // names the call across retransmissions, if it changes anything
	results  int          // where the results start in Reply
	held     []*nodeLock
	unsynced session.ID // the node to sync before the reply is sent, if any
}

// enter checks the first handle and opens its session. After statusOK the
// caller must leave the export.
func (r *request) enter(handle []byte) (st status) {
	if r.Args.Failed() {
		return statusGarbage
	}
	if r.target, st = r.server.verify(r.Peer, handle); st != statusOK {
		return st
	}
	// Linux fetches the top's attributes on the way into a mount, and reports
	// any refusal of that as ESTALE. Its next call gets the EACCES.
	entering := r.id == session.Root && gonfs.NFSProcedure(r.Procedure) == gonfs.NFSProcedureGetAttr
	if !entering && !r.grant.admitsUser(r.User.UID, r.server.owner) {
		return statusAccess
	}
	r.fs, st = r.server.enter(r.export)
	return st
}

// other checks a second handle, which must be of the same session.
func (r *request) other(handle []byte) (session.ID, status) {
	t, st := r.server.verify(r.Peer, handle)
	if st == statusOK && t.export != r.export {
		return 0, statusXDev
	}
	return t.id, st
}

func (r *request) run(proc *procedure) {
	r.Reply.Uint32(uint32(statusOK))
	st := r.refresh()
	if st == statusOK {
		st = proc.serve(r)
	}
	r.unlock()
	// RFC 1813, section 4.8: a change is on stable storage when its reply is sent.
	// Clients rely on that, and send nothing for the fsync of a directory.
	if st == statusOK && r.unsynced != 0 {
		st = r.sync(r.unsynced)
	}
	if st != statusOK {
		r.fail(proc, st)
	}
}

// refresh reads the attributes of the node that the first handle names.
func (r *request) refresh() status {
	node, errno := r.fs.GetAttr(r.id)
	if r.node = node; errno != 0 {
		r.node = session.Attr{}
	}
	return r.statusOf(errno)
}

// sync puts a node, and all changes to names, on stable storage. A node that
// has been deleted since needs no more.
func (r *request) sync(id session.ID) status {
	st := r.statusOf(r.fs.Sync(id))
	if st == statusOK || st == statusStale {
		return statusOK
	}
	r.server.verifier.Add(1) // a failed fsync may have dropped written pages
	return st
}

// call returns the session's name for this request.
func (r *request) call() session.Call { return session.Call{Token: r.token} }

// maxText bounds names and link targets on the wire. It is far above what the
// session accepts, so that the caller gets ENAMETOOLONG.
const maxText = 16 << 10

func (r *request) text() string { return string(r.Args.Opaque(maxText)) }

func (r *request) fail(proc *procedure, st status) {
	if st == statusGarbage {
		r.Refuse(rpc.BadArgs)
		return
	}
	r.Reply = r.Reply[:r.results]
	r.Reply.Uint32(uint32(st))
	proc.failure(r)
}

// The results of a failure come in four shapes. The attributes in that of a
// LOOKUP let the client cache the name's absence.

func (r *request) failRead() { r.putOptionalAttr(&r.node) }

func (r *request) failChange() {
	r.Reply.Bool(false)
	if r.node.ID == 0 {
		r.Reply.Bool(false)
	} else {
		r.putCurrentAttr(r.id)
	}
}

func (r *request) failRename() {
	r.failChange()
	r.Reply.Uint32(0, 0)
}

func (r *request) failLink() {
	r.failRead()
	r.Reply.Uint32(0, 0)
}
