// Package kernel drives the operating system's NFS client: it mounts and
// unmounts, and it makes up for the two things that NFSv3 cannot do.
//
// A server cannot ask a client for the writes that it still holds, so whoever
// is about to read a session's state calls [Flush] first. A server cannot tell
// a client that its cache is stale either, so whoever has changed a session
// behind the client's back calls [Refresh]. Both go through the mount and wait
// for the server: they belong in a command, never in the daemon.
package kernel

import (
	"fmt"
	"net/netip"
	"time"
)

// cacheTimeout is how long the client trusts what it has cached, and so how long
// a change made by another client can go unseen.
const cacheTimeout = 3 * time.Second

// Warnings for whoever gives an export to a client that VibeFS does not control.
const (
	// SecretWarning goes with a reusable export path.
	SecretWarning = "the export path is a secret that opens the session to whoever holds it; " +
		"mounting it shows it to every user of that machine"
	// ListenWarning goes with an export that other hosts can reach.
	ListenWarning = "vibe.listen serves sessions to other hosts, and NFS is not encrypted: " +
		"whoever can read that network can read and change a session that is mounted over it"
)

// A Source is an export as a client sees it.
type Source struct {
	Server netip.AddrPort // answers both MOUNT and NFS
	Path   string
}

// String returns the source as mount(8) takes it. For a server that listens on
// every address, it has HOST in place of one.
func (s Source) String() string {
	switch host := s.Server.Addr(); {
	case host.IsUnspecified():
		return "HOST:" + s.Path
	case host.Is6():
		return fmt.Sprintf("[%s]:%s", host, s.Path)
	default:
		return fmt.Sprintf("%s:%s", host, s.Path)
	}
}

// Command returns the shell command that mounts s on this kind of system,
// with DIR for the mount point.
func (s Source) Command() string {
	return fmt.Sprintf("mount -t nfs -o %s %s DIR", s.options(), s)
}

// options returns the mount options. Naming both ports keeps the client away
// from rpcbind. A hard mount waits for a restarting server, where a soft one
// would fail the call and could drop written data.
func (s Source) options() string {
	return fmt.Sprintf("vers=3,tcp,port=%[1]d,mountport=%[1]d,hard,actimeo=%[2]d,%[3]s",
		s.Server.Port(), int(cacheTimeout.Seconds()), platformOptions)
}

// RefreshAll returns once the client has stopped trusting all that it had
// cached, on every mount. It is for changes whose paths are not known.
func RefreshAll() {
	sleepUntilExpired(time.Now())
}

// sleepUntilExpired waits until what the client cached before the given time has expired.
// The margin covers a client that counts in whole seconds or in ticks.
func sleepUntilExpired(cached time.Time) {
	time.Sleep(time.Until(cached.Add(cacheTimeout + expiryMargin)))
}
