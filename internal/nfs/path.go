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

// An export is mounted as /NAME/WORD, or as a directory below that. WORD is
// the export's password, which lasts, or a ticket, which works once. VibeFS
// mounts with tickets, because every user can read the mount table.
type ticket struct {
	export *export
	grant  grant
}

// Tickets are filed by their hash, so the time of a look-up says nothing about them.
type ticketKey [sha256.Size]byte

// Path returns the reusable path of an export, or "" if there is no such export.
// Whoever holds it can use the session.
func (s *Server) Path(name string) string {
	e := s.exports.named(name)
	if e == nil {
		return ""
	}
	return "/" + e.Name + "/" + e.password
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
	var g grant
	if !allowOther {
		g |= ownerOnly
	}
	if kernel.UsesReservedPort {
		g |= kernelOnly
	}
	path, revoke := s.issueTicket(e, g)
	defer revoke()
	return kernel.Mount(ctx, kernel.Source{Server: addressOf(s.loopback), Path: path}, dir)
}

// issueTicket returns a path that can be mounted once, until revoke is called.
func (s *Server) issueTicket(e *export, g grant) (path string, revoke func()) {
	word := fmt.Sprintf("%s@%d", rand.Text(), s.Port()) // on macOS, kernel.Mounted finds the port here
	key := ticketKey(sha256.Sum256([]byte(word)))
	t := &s.exports
	t.mu.Lock()
	defer t.mu.Unlock()
	t.tickets[key] = ticket{export: e, grant: g}
	return "/" + e.Name + "/" + word, func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		delete(t.tickets, key)
	}
}

// unlock returns the top of the export that a mount path opens, and the rest of
// the path. With spend set, a ticket is used up.
func (s *Server) unlock(peer netip.AddrPort, path string, spend bool) (top target, rest string, ok bool) {
	name, rest, _ := strings.Cut(strings.TrimLeft(path, "/"), "/")
	word, rest, _ := strings.Cut(rest, "/")
	key := ticketKey(sha256.Sum256([]byte(word)))
	t := &s.exports
	t.mu.Lock()
	defer t.mu.Unlock()
	e := t.byName[name]
	if e == nil {
		return target{}, "", false
	}
	if subtle.ConstantTimeCompare([]byte(word), []byte(e.password)) == 1 {
		return target{export: e, id: session.Root}, rest, true
	}
	issued := t.tickets[key]
	if issued.export != e || !issued.grant.admitsPeer(peer) {
		return target{}, "", false
	}
	if spend {
		delete(t.tickets, key)
	}
	return target{export: e, grant: issued.grant, id: session.Root}, rest, true
}
