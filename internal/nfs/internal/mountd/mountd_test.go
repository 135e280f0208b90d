package mountd

import (
	"bytes"
	"log/slog"
	"net/netip"
	"sync"
	"testing"

	gonfs "github.com/willscott/go-nfs"

	"vibefs/internal/must"
	"vibefs/internal/nfs/internal/rpc"
	"vibefs/internal/nfs/internal/xdr"
)

func startServer(t *testing.T, resolve Resolver) *Server {
	s := NewServer(resolve, slog.New(slog.DiscardHandler))
	t.Cleanup(func() { must.Succeed(t, s.Close()) })
	return s
}

// mount makes a MNT call, and returns the handle in its results.
func mount(s *Server, client netip.AddrPort, path string) []byte {
	var args xdr.Encoder
	args.String(path)
	call := &rpc.Call{
		Header: rpc.Header{XID: 1, Program: Program, Version: 3, Procedure: uint32(gonfs.MountProcMount)},
		Peer:   client,
		Args:   xdr.NewDecoder(args),
	}
	s.Serve(call)
	results := xdr.NewDecoder(call.Reply)
	results.Uint32() // the status
	return results.Opaque(gonfs.FHSize)
}

// The access checks depend on the client's address and port.
func TestTheResolverSeesTheRealClient(t *testing.T) {
	s := startServer(t, func(client netip.AddrPort, _ string) (gonfs.FileHandle, gonfs.MountStatus) {
		return []byte(client.String()), gonfs.MountStatusOk
	})
	for _, client := range []string{"127.0.0.1:1023", "127.0.0.1:1024", "[::1]:700"} {
		if got := mount(s, netip.MustParseAddrPort(client), "/"); string(got) != client {
			t.Errorf("a call from %s came from %q", client, got)
		}
	}
}

func TestASlowMountDelaysNoOther(t *testing.T) {
	entered, proceed := make(chan struct{}), make(chan struct{})
	s := startServer(t, func(_ netip.AddrPort, path string) (gonfs.FileHandle, gonfs.MountStatus) {
		if path == "/slow" {
			close(entered)
			<-proceed
		}
		return []byte(path), gonfs.MountStatusOk
	})
	check := func(path string) {
		if got := mount(s, netip.MustParseAddrPort("127.0.0.1:700"), path); !bytes.HasSuffix(got, []byte(path)) {
			t.Errorf("mounting %s gave the handle %q", path, got)
		}
	}
	var slow sync.WaitGroup
	slow.Go(func() { check("slow") })
	<-entered
	check("quick")
	close(proceed)
	slow.Wait()
}
