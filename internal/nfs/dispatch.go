package nfs

import (
	"time"

	gonfs "github.com/willscott/go-nfs"

	"vibefs/internal/nfs/internal/mountd"
	"vibefs/internal/nfs/internal/rpc"
)

const (
	programNFS = 100003
	// programVersion is the only version served, of both NFS and MOUNT.
	programVersion = 3
)

// A procedure is one of NFSv3's. All but NULL start their arguments with a handle.
type procedure struct {
	name string
	// serve appends the results that follow NFS3_OK. If it returns another
	// status, what it has appended is dropped and failure appends the results.
	serve   func(*request) status
	failure func(*request)
	// mutates is set if running the call twice could do harm, so that a
	// retransmission must be answered from the reply cache.
	mutates bool
}

// procedures is indexed by procedure number.
var procedures = [...]procedure{
	gonfs.NFSProcedureGetAttr:     {"GETATTR", (*request).getAttr, func(*request) {}, false},
	gonfs.NFSProcedureSetAttr:     {"SETATTR", (*request).setAttr, (*request).failWCC, true},
	gonfs.NFSProcedureLookup:      {"LOOKUP", (*request).lookup, (*request).failPostOpAttr, false},
	gonfs.NFSProcedureAccess:      {"ACCESS", (*request).access, (*request).failPostOpAttr, false},
	gonfs.NFSProcedureReadlink:    {"READLINK", (*request).readLink, (*request).failPostOpAttr, false},
	gonfs.NFSProcedureRead:        {"READ", (*request).read, (*request).failPostOpAttr, false},
	gonfs.NFSProcedureWrite:       {"WRITE", (*request).write, (*request).failWCC, true},
	gonfs.NFSProcedureCreate:      {"CREATE", (*request).create, (*request).failWCC, true},
	gonfs.NFSProcedureMkDir:       {"MKDIR", (*request).mkdir, (*request).failWCC, true},
	gonfs.NFSProcedureSymlink:     {"SYMLINK", (*request).symlink, (*request).failWCC, true},
	gonfs.NFSProcedureMkNod:       {"MKNOD", (*request).mknod, (*request).failWCC, true},
	gonfs.NFSProcedureRemove:      {"REMOVE", (*request).remove, (*request).failWCC, true},
	gonfs.NFSProcedureRmDir:       {"RMDIR", (*request).rmdir, (*request).failWCC, true},
	gonfs.NFSProcedureRename:      {"RENAME", (*request).rename, (*request).failRename, true},
	gonfs.NFSProcedureLink:        {"LINK", (*request).link, (*request).failLink, true},
	gonfs.NFSProcedureReadDir:     {"READDIR", (*request).readDir, (*request).failPostOpAttr, false},
	gonfs.NFSProcedureReadDirPlus: {"READDIRPLUS", (*request).readDirPlus, (*request).failPostOpAttr, false},
	gonfs.NFSProcedureFSStat:      {"FSSTAT", (*request).fsStat, (*request).failPostOpAttr, false},
	gonfs.NFSProcedureFSInfo:      {"FSINFO", (*request).fsInfo, (*request).failPostOpAttr, false},
	gonfs.NFSProcedurePathConf:    {"PATHCONF", (*request).pathConf, (*request).failPostOpAttr, false},
	gonfs.NFSProcedureCommit:      {"COMMIT", (*request).commit, (*request).failWCC, false},
}

// A dispatcher is the server's [rpc.Handler].
type dispatcher struct{ *Server }

// Authenticates accepts a call with a valid handle or a valid mount path.
func (d dispatcher) Authenticates(call *rpc.Call) bool {
	if call.Program == programNFS {
		args := call.Args
		_, st := d.verify(call.Peer, args.Opaque(maxHandleSize))
		return st == statusOK
	}
	path, ok := mountd.RequestedPath(call)
	if ok {
		_, _, ok = d.authorizeMount(call.Peer, path, false)
	}
	return ok
}

func (d dispatcher) Serve(call *rpc.Call) {
	switch {
	case call.Program != programNFS && call.Program != mountd.Program:
		call.Fail(rpc.ProgUnavail)
	case call.Version != programVersion:
		call.Fail(rpc.ProgMismatch, programVersion, programVersion)
	case call.Program == mountd.Program:
		d.mountd.Serve(call)
	case gonfs.NFSProcedure(call.Procedure) == gonfs.NFSProcedureNull:
		// NULL has no results.
	case call.Procedure >= uint32(len(procedures)):
		call.Fail(rpc.ProcUnavail)
	default:
		start, proc := time.Now(), &procedures[call.Procedure]
		d.serveNFS(call, proc)
		d.observe(proc.name, time.Since(start))
	}
}

func (s *Server) serveNFS(call *rpc.Call, proc *procedure) {
	r := &request{Call: call, server: s, resultsStart: len(call.Reply)}
	args := call.Args.Rest()
	st := r.open(call.Args.Opaque(maxHandleSize))
	if st != statusOK {
		r.fail(proc, st)
		return
	}
	defer r.export.release()
	if !proc.mutates {
		r.run(proc)
		return
	}
	r.token = tokenOf(call, args)
	s.replies.once(r.token, &call.Reply, func() { r.run(proc) })
}
