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
	// changes is set if running the call twice could do harm.
	changes bool
}

// procedures is indexed by procedure number.
var procedures = [...]procedure{
	gonfs.NFSProcedureGetAttr:     {"GETATTR", (*request).getAttr, func(*request) {}, false},
	gonfs.NFSProcedureSetAttr:     {"SETATTR", (*request).setAttr, (*request).failChange, true},
	gonfs.NFSProcedureLookup:      {"LOOKUP", (*request).lookup, (*request).failRead, false},
	gonfs.NFSProcedureAccess:      {"ACCESS", (*request).access, (*request).failRead, false},
	gonfs.NFSProcedureReadlink:    {"READLINK", (*request).readLink, (*request).failRead, false},
	gonfs.NFSProcedureRead:        {"READ", (*request).read, (*request).failRead, false},
	gonfs.NFSProcedureWrite:       {"WRITE", (*request).write, (*request).failChange, true},
	gonfs.NFSProcedureCreate:      {"CREATE", (*request).create, (*request).failChange, true},
	gonfs.NFSProcedureMkDir:       {"MKDIR", (*request).mkdir, (*request).failChange, true},
	gonfs.NFSProcedureSymlink:     {"SYMLINK", (*request).symlink, (*request).failChange, true},
	gonfs.NFSProcedureMkNod:       {"MKNOD", (*request).mknod, (*request).failChange, true},
	gonfs.NFSProcedureRemove:      {"REMOVE", (*request).remove, (*request).failChange, true},
	gonfs.NFSProcedureRmDir:       {"RMDIR", (*request).rmdir, (*request).failChange, true},
	gonfs.NFSProcedureRename:      {"RENAME", (*request).rename, (*request).failRename, true},
	gonfs.NFSProcedureLink:        {"LINK", (*request).link, (*request).failLink, true},
	gonfs.NFSProcedureReadDir:     {"READDIR", (*request).readDir, (*request).failRead, false},
	gonfs.NFSProcedureReadDirPlus: {"READDIRPLUS", (*request).readDirPlus, (*request).failRead, false},
	gonfs.NFSProcedureFSStat:      {"FSSTAT", (*request).fsStat, (*request).failRead, false},
	gonfs.NFSProcedureFSInfo:      {"FSINFO", (*request).fsInfo, (*request).failRead, false},
	gonfs.NFSProcedurePathConf:    {"PATHCONF", (*request).pathConf, (*request).failRead, false},
	gonfs.NFSProcedureCommit:      {"COMMIT", (*request).commit, (*request).failChange, false},
}

// A dispatcher is the server as package rpc sees it.
type dispatcher struct{ *Server }

func (d dispatcher) Vouches(call *rpc.Call) bool {
	if call.Program == programNFS {
		args := call.Args
		_, st := d.verify(call.Peer, args.Opaque(maxHandleSize))
		return st == statusOK
	}
	path, ok := mountd.RequestedPath(call)
	if ok {
		_, _, ok = d.unlock(call.Peer, path, false)
	}
	return ok
}

func (d dispatcher) Serve(call *rpc.Call) {
	switch {
	case call.Program != programNFS && call.Program != mountd.Program:
		call.Refuse(rpc.NoProgram)
	case call.Version != programVersion:
		call.Refuse(rpc.NoVersion, programVersion, programVersion)
	case call.Program == mountd.Program:
		d.mountd.Serve(call)
	case gonfs.NFSProcedure(call.Procedure) == gonfs.NFSProcedureNull:
		// NULL has no results.
	case call.Procedure >= uint32(len(procedures)):
		call.Refuse(rpc.NoProcedure)
	default:
		start, proc := time.Now(), &procedures[call.Procedure]
		d.serveNFS(call, proc)
		d.observe(proc.name, time.Since(start))
	}
}

func (s *Server) serveNFS(call *rpc.Call, proc *procedure) {
	r := &request{Call: call, server: s, results: len(call.Reply)}
	args := call.Args.Rest()
	st := r.enter(call.Args.Opaque(maxHandleSize))
	if st != statusOK {
		r.fail(proc, st)
		return
	}
	defer r.export.leave()
	if !proc.changes {
		r.run(proc)
		return
	}
	r.token = tokenOf(call, args)
	s.replays.once(r.token, &call.Reply, func() { r.run(proc) })
}
