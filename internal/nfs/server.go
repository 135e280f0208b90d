// Package nfs serves sessions over NFSv3 and its MOUNT protocol (RFC 1813).
//
// One [Server] serves every session of a daemon on one port. A client sends an
// export's secret path to MOUNT and gets a file handle; every later call carries
// a handle. A handle names the export and the node, and is signed, so the
// server keeps nothing about its clients. A new server with the same port and
// secrets therefore continues to serve the mounts of the previous one.
//
// A call passes through these stages:
//
//	internal/rpc   reads the record, within limits, and runs calls concurrently
//	dispatch.go    checks the handle, and finds the session and the node
//	replycache.go  answers a retransmitted call from memory
//	proc_*.go      check permissions, ask the session, and encode the results
//
// A MOUNT call goes from dispatch.go to internal/mountd instead, where go-nfs
// serves it and asks mount.go for the handle. For the NFS program, go-nfs only
// supplies types and constants; docs/internals/nfs.md says why. The client's side of a
// mount is in package kernel.
package nfs

import (
	"errors"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"sync/atomic"
	"time"

	"vibefs/internal/nfs/internal/mountd"
	"vibefs/internal/nfs/internal/rpc"
)

// Options are a server's optional parts.
type Options struct {
	Log *slog.Logger
	// Observe is told of each call that has been answered, such as "GETATTR".
	Observe func(procedure string, took time.Duration)
}

// A Server exports sessions.
type Server struct {
	log      *slog.Logger
	observe  func(string, time.Duration)
	owner    uint32 // the daemon's user, whom ownerOnly admits
	loopback *net.TCPListener
	rpc      *rpc.Server
	mountd   *mountd.Server
	exports  exportTable
	replies  *replyCache
	locks    nodeLocks

	// verifier changes whenever data that was written but not committed may have
	// been lost: with each new server, and with each failed sync. Clients then
	// send that data again.
	verifier atomic.Uint64
	// published is the address at which other hosts reach the server, if they do.
	published atomic.Pointer[netip.AddrPort]
}

// NewServer returns a server that takes over loopback, a listener from
// [Listen]. It answers nothing until Start.
func NewServer(loopback *net.TCPListener, options Options) *Server {
	s := &Server{
		log:      options.Log,
		observe:  options.Observe,
		owner:    uint32(os.Geteuid()),
		loopback: loopback,
		exports:  newExportTable(),
		replies:  newReplyCache(),
	}
	if s.log == nil {
		s.log = slog.New(slog.DiscardHandler)
	}
	if s.observe == nil {
		s.observe = func(string, time.Duration) {}
	}
	s.verifier.Store(rand.Uint64())
	s.mountd = mountd.NewServer(s.resolveMount, s.log)
	s.rpc = rpc.NewServer(dispatcher{s}, rpc.DefaultLimits(), s.log)
	return s
}

// Start begins to answer calls. Export the sessions of the previous server first:
// their clients are waiting, and would be told that their handles are stale.
func (s *Server) Start() { s.rpc.Serve(s.loopback) }

// Port returns the loopback port.
func (s *Server) Port() int { return int(addressOf(s.loopback).Port()) }

// Close stops serving, and waits for the calls that are running. Mounts stay,
// and wait for the next server.
func (s *Server) Close() error {
	err := s.rpc.Close()
	_ = s.loopback.Close() // still open if Start was never called
	return errors.Join(err, s.mountd.Close())
}
