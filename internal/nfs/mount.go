package nfs

import (
	"net/netip"
	"strings"

	gonfs "github.com/willscott/go-nfs"

	"vibefs/internal/session"
)

// resolveMount is the server's [mountd.Resolver]. A mount path may name a
// directory below the root of an export, because libnfs's tools mount the
// directory of the file that they want.
func (s *Server) resolveMount(client netip.AddrPort, path string) (gonfs.FileHandle, gonfs.MountStatus) {
	dir, rest, ok := s.authorizeMount(client, path, true)
	if !ok {
		return nil, gonfs.MountStatusErrAcces // whether or not there is such a session
	}
	fs, st := s.acquire(dir.export)
	if st != statusOK {
		return nil, gonfs.MountStatus(st) // a mountstat3 has the number of the same nfsstat3
	}
	defer dir.export.release()
	for name := range strings.SplitSeq(rest, "/") {
		if dir.id, st = s.subdirectory(fs, dir, name); st != statusOK {
			return nil, gonfs.MountStatus(st)
		}
	}
	return dir.appendHandle(nil), gonfs.MountStatusOk
}

// subdirectory resolves one component of a mount path. It follows no link.
func (s *Server) subdirectory(fs *session.FS, dir fileHandle, name string) (session.ID, status) {
	switch name {
	case "", ".":
		return dir.id, statusOK
	case "..":
		return 0, statusAccess
	}
	attr, errno := fs.Lookup(dir.id, name)
	if errno != 0 {
		return 0, s.statusOf(dir.export, errno)
	}
	if !isDir(&attr) {
		return 0, statusNotDir
	}
	return attr.ID, statusOK
}
