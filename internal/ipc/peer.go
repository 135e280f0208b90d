package ipc

import (
	"context"
	"net"
)

type clientKey struct{}

// withClient lets the handlers of a connection's requests call [ClientPID].
func withClient(ctx context.Context, conn *net.UnixConn) context.Context {
	return context.WithValue(ctx, clientKey{}, conn)
}

// ClientPID returns the process whose request a handler is answering, as the server's PID
// namespace numbers it. It is 0 if that cannot be told.
func ClientPID(ctx context.Context) (pid int) {
	if conn, ok := ctx.Value(clientKey{}).(*net.UnixConn); ok {
		if raw, err := conn.SyscallConn(); err == nil {
			_ = raw.Control(func(fd uintptr) { pid = peerPID(int(fd)) })
		}
	}
	return pid
}
