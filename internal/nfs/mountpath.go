package nfs

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net/netip"
	"strings"

	"vibefs/internal/nfs/kernel"
	"vibefs/internal/session"
)

// A ticket is a secret that mounts an export once.
//
// An export is mounted as /NAME/SECRET, or as a directory below that. SECRET is
// the export's reusable pathSecret, or a ticket. VibeFS mounts with tickets,
// because every user can read the mount table.
type ticket struct {
	export      *export
	restriction restriction
}

// A ticketKey is a ticket's hash, so that the time of a look-up leaks no secret.
type ticketKey [sha256.Size]byte

// Path returns the reusable path of an export, or "" if there is no such export.
// Whoever holds it can use the session.
func (s *Server) Path(name string) string {
	e := s.exports.named(name)
	if e == nil {
		return ""
	}
	return "/" + e.Name + "/" + e.pathSecret
}

// MountCommand returns a shell command that mounts the reusable path, from
// another host if the server is published.
func (s *Server) MountCommand(name string) string {
	source := kernel.Source{Server: addressOf(s.loopback), Path: s.Path(name)}
	if published := s.published.Load(); published != nil {
		source.Server = *published
	}
	return source.Command()
}

// Mount mounts an export on dir with this host's kernel. Unless allowOther is
// set, only the daemon's user and root can use the mount.
func (s *Server) Mount(ctx context.Context, name, dir string, allowOther bool) error {
	e := s.exports.named(name)
	if e == nil {
		return fmt.Errorf("cannot mount %s: it is not exported", name)
	}
	var r restriction
	if !allowOther {
		r |= ownerOnly
	}
	if kernel.UsesReservedPort {
		r |= kernelOnly
	}
	path, revoke := s.issueTicket(e, r)
	defer revoke()
	return kernel.Mount(ctx, kernel.Source{Server: addressOf(s.loopback), Path: path}, dir)
}

// issueTicket returns a path that can be mounted once, until revoke is called.
func (s *Server) issueTicket(e *export, r restriction) (path string, revoke func()) {
	secret := fmt.Sprintf("%s@%d", rand.Text(), s.Port()) // on macOS, kernel.Mounted finds the port here
	key := ticketKey(sha256.Sum256([]byte(secret)))
	t := &s.exports
	t.mu.Lock()
	defer t.mu.Unlock()
	t.tickets[key] = ticket{export: e, restriction: r}
	return "/" + e.Name + "/" + secret, func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		delete(t.tickets, key)
	}
}

// authorizeMount checks the secret in a mount path. It returns the root of the
// export, and the rest of the path. With redeem set, a ticket is used up.
func (s *Server) authorizeMount(peer netip.AddrPort, path string, redeem bool) (root fileHandle, rest string, ok bool) {
	name, rest, _ := strings.Cut(strings.TrimLeft(path, "/"), "/")
	secret, rest, _ := strings.Cut(rest, "/")
	key := ticketKey(sha256.Sum256([]byte(secret)))
	t := &s.exports
	t.mu.Lock()
	defer t.mu.Unlock()
	e := t.byName[name]
	if e == nil {
		return fileHandle{}, "", false
	}
	if subtle.ConstantTimeCompare([]byte(secret), []byte(e.pathSecret)) == 1 {
		return fileHandle{export: e, id: session.Root}, rest, true
	}
	issued := t.tickets[key]
	if issued.export != e || !issued.restriction.allowsPeer(peer) {
		return fileHandle{}, "", false
	}
	if redeem {
		delete(t.tickets, key)
	}
	return fileHandle{export: e, restriction: issued.restriction, id: session.Root}, rest, true
}
