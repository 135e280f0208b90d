package nfs

import (
	"runtime"
	"sync"

	gonfs "github.com/willscott/go-nfs"

	"vibefs/internal/nfs/internal/rpc"
	"vibefs/internal/session"
)

// A request is a call of an NFSv3 procedure, with what its first handle names.
type request struct {
	*rpc.Call
	fileHandle
	server *Server
	fs     *session.FS

	node         session.Attr // of the handle's node; zero until loadAttr
	token        uint64       // names the call across retransmissions, if it changes anything
	resultsStart int          // where the results start in Reply
	locked       []*nodeLock
	toSync       session.ID // the node to sync before the reply is sent, if any
	// deletions free a removed file's space while its directory is unlocked and synced.
	deletions sync.WaitGroup
}

// open checks the first handle and opens its session. After statusOK the
// caller must release the export.
func (r *request) open(handle []byte) (st status) {
	if r.Args.Failed() {
		return statusGarbage
	}
	if r.fileHandle, st = r.server.verify(r.Peer, handle); st != statusOK {
		return st
	}
	// Linux fetches the root's attributes on the way into a mount, and reports
	// any error in that as ESTALE. So it is the next call that gets EACCES.
	entering := r.id == session.Root && gonfs.NFSProcedure(r.Procedure) == gonfs.NFSProcedureGetAttr
	if !entering && !r.restriction.allowsUser(r.User.UID, r.server.owner) {
		return statusAccess
	}
	r.fs, st = r.server.acquire(r.export)
	return st
}

// secondHandle checks a second handle, which must be of the same session.
func (r *request) secondHandle(handle []byte) (session.ID, status) {
	h, st := r.server.verify(r.Peer, handle)
	if st == statusOK && h.export != r.export {
		return 0, statusXDev
	}
	return h.id, st
}

// run appends the status and the results of a procedure.
func (r *request) run(proc *procedure) {
	r.Reply.Uint32(uint32(statusOK))
	r.fs.Renew(r.id) // NFSv3 has no open or close, so only its use shows that a replaced file is still open
	st := statusOK
	if !proc.mutates { // the others load them in beginChange
		st = r.loadAttr()
	}
	if st == statusOK {
		st = proc.serve(r)
	}
	r.unlockNodes()
	// RFC 1813, section 4.8: a change is on stable storage when its reply is sent.
	// Clients rely on that, and send nothing for the fsync of a directory.
	if st == statusOK && r.toSync != 0 {
		st = r.sync(r.toSync)
	}
	r.deletions.Wait()
	if st != statusOK {
		r.fail(proc, st)
	}
}

// loadAttr reads the attributes of the node that the first handle names.
func (r *request) loadAttr() status {
	node, errno := r.fs.GetAttr(r.id)
	if r.node = node; errno != 0 {
		r.node = session.Attr{}
	}
	return r.statusOf(errno)
}

// sync puts a node, and all changes to names, on stable storage. A node that
// has been deleted since needs no more.
func (r *request) sync(id session.ID) status {
	if r.Concurrent() {
		runtime.Gosched() // the calls that are ready make their changes first, and share the fsyncs
	}
	st := r.statusOf(r.fs.Sync(id))
	if st == statusOK || st == statusStale {
		return statusOK
	}
	r.server.verifier.Add(1) // a failed fsync may have dropped written pages
	return st
}

// call identifies the request to the session, which applies each token once.
func (r *request) call() session.Call {
	return session.Call{Token: r.token, Deletions: &r.deletions}
}

// maxString bounds names and link targets on the wire. It is far above what the
// session accepts, so that the caller gets ENAMETOOLONG.
const maxString = 16 << 10

func (r *request) decodeString() string { return string(r.Args.Opaque(maxString)) }

func (r *request) fail(proc *procedure, st status) {
	if st == statusGarbage {
		r.Fail(rpc.GarbageArgs)
		return
	}
	r.Reply = r.Reply[:r.resultsStart]
	r.Reply.Uint32(uint32(st))
	proc.failure(r)
}

// The results of a failure come in four shapes. The attributes in that of a
// LOOKUP let the client cache the name's absence.

func (r *request) failPostOpAttr() { r.putPostOpAttr(&r.node) }

func (r *request) failWCC() {
	r.Reply.Bool(false)
	if r.node.ID == 0 {
		r.Reply.Bool(false)
	} else {
		r.putCurrentAttr(r.id)
	}
}

func (r *request) failRename() {
	r.failWCC()
	r.Reply.Uint32(0, 0)
}

func (r *request) failLink() {
	r.failPostOpAttr()
	r.Reply.Uint32(0, 0)
}
