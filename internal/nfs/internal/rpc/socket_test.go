package rpc

import (
	"net"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"vibefs/internal/must"
)

func TestAReaderThatGoesToSleepIsWokenByOneByte(t *testing.T) {
	listener := must.Get(net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))(t)
	defer listener.Close() //nolint:errcheck // It only listened.
	client := must.Get(net.Dial("tcp", listener.Addr().String()))(t)
	defer client.Close()
	socket := must.Get(listener.AcceptTCP())(t)
	defer socket.Close() //nolint:errcheck // The test has ended.
	must.Succeed(t, socket.SetDeadline(time.Now().Add(hangTimeout)))
	r := &socketReader{socket: must.Get(socket.SyscallConn())(t), spins: func() bool { return true }}
	must.Succeed(t, r.socket.Control(func(fd uintptr) { must.Succeed(t, r.mute(fd, true)) }))

	read := make(chan error, 1)
	go func() {
		_, err := r.Read(make([]byte, 1))
		read <- err
	}()
	eventually(t, "the socket is no longer muted", func() (unmuted bool) {
		must.Succeed(t, r.socket.Control(func(fd uintptr) {
			unmuted = must.Get(unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVLOWAT))(t) == 1
		}))
		return unmuted
	})
	must.Get(client.Write([]byte{1}))(t)
	must.Succeed(t, <-read)
}
