package mountd

import (
	"net"
	"net/netip"
	"sync"
)

// A pipeListener accepts connections from this process only. A listener is the
// one way to give go-nfs a call.
type pipeListener struct {
	conns     chan net.Conn
	closed    chan struct{}
	closeOnce sync.Once
}

func newPipeListener() *pipeListener {
	return &pipeListener{conns: make(chan net.Conn), closed: make(chan struct{})}
}

// dial connects on behalf of a client, which the accepted end reports as its
// remote address.
func (l *pipeListener) dial(client netip.AddrPort) (net.Conn, error) {
	dialed, accepted := net.Pipe()
	select {
	case l.conns <- proxiedConn{accepted, client}:
		return dialed, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Close() error {
	l.closeOnce.Do(func() { close(l.closed) })
	return nil
}

func (*pipeListener) Addr() net.Addr { return &net.UnixAddr{Net: "pipe"} }

type proxiedConn struct {
	net.Conn
	client netip.AddrPort
}

func (c proxiedConn) RemoteAddr() net.Addr { return net.TCPAddrFromAddrPort(c.client) }
