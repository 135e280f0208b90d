package nfs

import (
	"golang.org/x/sys/unix"

	"vibefs/internal/nfs/internal/rpc"
	"vibefs/internal/session"
)

// An NFS client leaves most permission checks to the server, and the session
// makes none. These are POSIX's rules, for the user that the call names.

// The bits of one class in a mode.
const (
	mayRead    = 4
	mayWrite   = 2
	mayExecute = 1
)

func may(user *rpc.User, attr *session.Attr, wanted uint32) bool {
	var allowed uint32
	switch {
	case user.UID == 0:
		allowed = mayRead | mayWrite
		if isDir(attr) || attr.Mode&0o111 != 0 {
			allowed |= mayExecute
		}
	case user.UID == attr.UID:
		allowed = attr.Mode >> 6
	case user.InGroup(attr.GID):
		allowed = attr.Mode >> 3
	default:
		allowed = attr.Mode
	}
	return allowed&wanted == wanted
}

func owns(user *rpc.User, attr *session.Attr) bool { return user.UID == 0 || user.UID == attr.UID }

// mayUseData is may for reading, writing and truncating. The server never sees
// an open, and a descriptor keeps its rights whatever the mode becomes: Git
// writes its objects through one on a file of mode 0444. So the owner always
// may (RFC 1813, section 4.4), and the client checks at open, with ACCESS.
func mayUseData(user *rpc.User, attr *session.Attr, wanted uint32) bool {
	return owns(user, attr) || may(user, attr, wanted)
}

// checkDir checks that dir is a directory, and that the user has the wanted rights in it.
func checkDir(user *rpc.User, dir *session.Attr, wanted uint32) status {
	switch {
	case !isDir(dir):
		return statusNotDir
	case !may(user, dir, wanted):
		return statusAccess
	}
	return statusOK
}

// checkRemoval checks that the user may take a name out of dir, or replace it.
// A name that is not there passes: the session reports that, or recognises the
// call as a retransmission.
func (r *request) checkRemoval(dir *session.Attr, name string) status {
	if st := checkDir(&r.User, dir, mayWrite|mayExecute); st != statusOK {
		return st
	}
	if dir.Mode&unix.S_ISVTX == 0 || owns(&r.User, dir) {
		return statusOK
	}
	if existing, errno := r.fs.Lookup(dir.ID, name); errno == 0 && !owns(&r.User, &existing) {
		return statusPerm
	}
	return statusOK
}

// checkAddition checks that the user may add a name to dir. EEXIST goes before
// EACCES, or `mkdir -p` would fail on its way through a read-only directory.
func (r *request) checkAddition(dir *session.Attr, name string) status {
	if st := checkDir(&r.User, dir, mayExecute); st != statusOK || may(&r.User, dir, mayWrite) {
		return st
	}
	if _, errno := r.fs.Lookup(dir.ID, name); errno == 0 {
		return statusExist
	}
	return statusAccess
}

// checkAttrChange checks that the user may make the change to node.
func checkAttrChange(user *rpc.User, node *session.Attr, wanted *sattr) status {
	switch {
	case user.UID == 0:
		return statusOK
	case !owns(user, node) && (wanted.Mode != nil || wanted.UID != nil || wanted.GID != nil || wanted.explicitTime):
		return statusPerm
	case wanted.UID != nil && *wanted.UID != node.UID:
		return statusPerm
	case wanted.GID != nil && *wanted.GID != node.GID && !user.InGroup(*wanted.GID):
		return statusPerm
	case (wanted.Size != nil || wanted.Atime != nil || wanted.Mtime != nil) && !mayUseData(user, node, mayWrite):
		return statusAccess
	}
	return statusOK
}

// withoutSetIDBits returns the permissions that a file keeps when its content
// or its owner changes. Without group execute, the set-group-ID bit grants nothing.
func withoutSetIDBits(mode uint32) uint32 {
	mode &= permissionBits &^ unix.S_ISUID
	if mode&unix.S_IXGRP != 0 {
		mode &^= unix.S_ISGID
	}
	return mode
}

// clearSetIDBits adds to a change the loss of any set-ID bits of node that it implies.
func clearSetIDBits(user *rpc.User, node *session.Attr, change *session.AttrChange) {
	group := node.GID
	if change.GID != nil {
		group = *change.GID
	}
	if change.Mode != nil {
		if user.UID != 0 && !user.InGroup(group) {
			change.Mode = new(*change.Mode &^ unix.S_ISGID)
		}
		return
	}
	losesSetID := change.UID != nil || change.GID != nil || change.Size != nil && user.UID != 0
	if mode := withoutSetIDBits(node.Mode); losesSetID && !isDir(node) && mode != node.Mode&permissionBits {
		change.Mode = &mode
	}
}
