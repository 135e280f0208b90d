// Package mountd serves the MOUNT program (RFC 1813, appendix I) with go-nfs.
//
// A client calls MOUNT once, to trade the path of a directory for its file
// handle. go-nfs decodes the call, asks a [Resolver] for the handle, and encodes
// the reply, which reaches the client unchanged.
//
// go-nfs never reads from a client's socket: it does not reassemble records, it
// allocates any length that a call claims, and it would answer NFS calls too.
// Package rpc reads each call within its limits, and a [Server] forwards it over
// an in-process connection.
package mountd

import (
	"log/slog"
	"net/netip"

	gonfs "github.com/willscott/go-nfs"

	"vibefs/internal/nfs/internal/rpc"
	"vibefs/internal/nfs/internal/xdr"
)

// Program is MOUNT's RPC program number.
const Program = 100005

// A Resolver returns the file handle of the directory that a client asks to
// mount, or the status that denies it. It makes all access checks. The path may
// have more leading slashes than the client sent.
type Resolver func(client netip.AddrPort, path string) (gonfs.FileHandle, gonfs.MountStatus)

// A Server answers calls of version 3 of the program. It is safe for concurrent use.
type Server struct {
	listener *pipeListener
	log      *slog.Logger
}

// NewServer starts a go-nfs server, which runs until Close.
func NewServer(resolve Resolver, log *slog.Logger) *Server {
	listener := newPipeListener()
	// Serve returns only when the listener is closed.
	go func() { _ = gonfs.Serve(listener, handler{resolve}) }()
	return &Server{listener: listener, log: log}
}

// Close stops go-nfs. Later calls that need it fail with SYSTEM_ERR.
func (s *Server) Close() error { return s.listener.Close() }

// RequestedPath returns the path that call asks to mount, if it is a MNT call.
// It does not consume the arguments.
func RequestedPath(call *rpc.Call) (path string, ok bool) {
	if call.Program != Program || gonfs.MountProcedure(call.Procedure) != gonfs.MountProcMount {
		return "", false
	}
	args := call.Args
	path = string(args.Opaque(gonfs.MntPathLen))
	return path, !args.Failed()
}

// Serve answers one call.
func (s *Server) Serve(call *rpc.Call) {
	switch gonfs.MountProcedure(call.Procedure) {
	case gonfs.MountProcNull:
		s.forward(call, nil)
	case gonfs.MountProcMount, gonfs.MountProcUmnt:
		path := call.Args.Opaque(gonfs.MntPathLen)
		if call.Args.Failed() {
			call.Fail(rpc.GarbageArgs)
			return
		}
		var args xdr.Encoder
		args.String("/" + string(path)) // go-nfs cannot decode an empty string
		s.forward(call, args)

	// go-nfs lacks the other three, and libnfs cannot mount without EXPORT.
	case gonfs.MountProcDump, gonfs.MountProcExport:
		call.Reply.Bool(false) // an empty list: anyone may ask, and the paths are secret
	case gonfs.MountProcUmntAll:
	default:
		call.Fail(rpc.ProcUnavail)
	}
}

func (s *Server) forward(call *rpc.Call, args []byte) {
	results, err := s.roundTrip(call, args)
	if err != nil {
		s.log.Error("go-nfs did not answer", "program", call.Program, "procedure", call.Procedure, "error", err)
		call.Fail(rpc.SystemErr)
		return
	}
	call.Reply.Fixed(results)
}

// roundTrip uses a new connection for each call. go-nfs runs one call at a time
// on a connection, and a MNT that has to open its session must not delay others.
func (s *Server) roundTrip(call *rpc.Call, args []byte) (results []byte, err error) {
	conn, err := s.listener.dial(call.Peer)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	return rpc.Forward(conn, call.Header, args)
}
