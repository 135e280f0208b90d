package reserve

import (
	"errors"
	"hash/fnv"
	"io"
	"os"
	"syscall"

	"vibefs/internal/layout"
)

// The range lies above the ports that browsers refuse, and below those that Kubernetes
// gives to services and the kernel to clients.
const (
	portsPerSession = 10
	lowestPort      = 12000
	blocks          = (30000 - lowestPort) / portsPerSession
)

var errNoPorts = errors.New("all ports from 12000 to 29999 are reserved by other sessions, or in use")

// Ports reserves ten ports that nothing listens on, and returns the first. A session keeps
// the ones that it had, unless it is in a copy of a repository, whose original has them.
func Ports(l layout.Layout, id string, had int) (first int, err error) {
	if had != 0 {
		if kept, err := take(l, id, l.PortReservation(had)); kept || err != nil {
			return had, err
		}
	}
	// An id that is used again gets the same ports as a rule, so a browser's tab still fits.
	hash := fnv.New32a()
	_, _ = io.WriteString(hash, l.ReservationTarget(id))
	start := int(hash.Sum32() % blocks)
	// A repository that cannot be found may only have been moved, so its ports are taken last.
	for _, fromLost := range []bool{false, true} {
		for i := range blocks {
			first = lowestPort + (start+i)%blocks*portsPerSession
			if taken, err := takePorts(l, id, first, fromLost); taken {
				return first, nil
			} else if err != nil {
				return 0, err
			}
		}
	}
	return 0, errNoPorts
}

func takePorts(l layout.Layout, id string, first int, fromLost bool) (bool, error) {
	link := l.PortReservation(first)
	if fromLost {
		if _, _, held := layout.OwnerOfReservation(link); !held {
			_ = os.Remove(link)
		}
	}
	if taken, err := take(l, id, link); !taken {
		return false, err
	}
	for port := first; port < first+portsPerSession; port++ {
		if inUse(port) {
			return false, os.Remove(link)
		}
	}
	return true, nil
}

// inUse binds a port and never listens on it, so that nobody can connect.
func inUse(port int) bool {
	syscall.ForkLock.RLock() // A child of this process must not get the socket.
	defer syscall.ForkLock.RUnlock()
	bound := func(family int, address syscall.Sockaddr) bool {
		fd, err := syscall.Socket(family, syscall.SOCK_STREAM, 0)
		if err != nil {
			return false
		}
		defer syscall.Close(fd) //nolint:errcheck // nothing was sent
		// Without this, connections that have just ended would count.
		_ = syscall.SetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1)
		return errors.Is(syscall.Bind(fd, address), syscall.EADDRINUSE)
	}
	return bound(syscall.AF_INET, &syscall.SockaddrInet4{Port: port}) || bound(syscall.AF_INET6, &syscall.SockaddrInet6{Port: port})
}
