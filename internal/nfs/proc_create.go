package nfs

import (
	"syscall"
	"time"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/sys/unix"

	"vibefs/internal/session"
)

// The values of createmode3.
const (
	createUnchecked = iota
	createGuarded
	createExclusive
)

func (r *request) create() status {
	name := r.decodeString()
	switch r.Args.AtMost(createExclusive) {
	case createGuarded:
		return r.makeNode(name, session.Spec{Mode: unix.S_IFREG}, decodeSattr(&r.Args))
	case createExclusive:
		return r.createExclusive(name, r.Args.Fixed(8))
	}
	wanted := decodeSattr(&r.Args)
	if st := r.makeNode(name, session.Spec{Mode: unix.S_IFREG}, wanted); st != statusExist {
		return st
	}
	// As open(2) without O_EXCL: the file stays as it is, but for O_TRUNC.
	file, st := r.existingFile(name)
	if st == statusOK && wanted.Size != nil {
		file, st = r.changeAttr(r.call(), file, sattr{AttrChange: session.AttrChange{Size: wanted.Size}})
	}
	if st == statusOK {
		r.putCreated(&file)
		r.toSync = file.ID // the directory has not changed
	}
	return st
}

// createExclusive keeps the verifier in the new file's atime, which the client
// sets next (RFC 1813, section 3.3.8). The verifier cannot serve as the call's
// token: Linux derives it from the process id and jiffies, so it is the same each
// time Git takes and drops one lock within a few milliseconds.
func (r *request) createExclusive(name string, verifier []byte) status {
	sum := xxhash.Sum64(verifier)
	stamp := time.Unix(int64(sum>>33), int64(uint32(sum)%uint32(time.Second)))
	wanted := sattr{AttrChange: session.AttrChange{Atime: &stamp}}
	if st := r.makeNode(name, session.Spec{Mode: unix.S_IFREG}, wanted); st != statusExist {
		return st
	}
	file, st := r.existingFile(name)
	if st != statusOK || !file.Atime.Equal(stamp) {
		return statusExist
	}
	r.putCreated(&file)
	return statusOK
}

func (r *request) existingFile(name string) (session.Attr, status) {
	file, errno := r.fs.Lookup(r.id, name)
	if errno == 0 && typeOf(&file) != typeRegular {
		errno = syscall.EEXIST
	}
	return file, r.statusOf(errno)
}

func (r *request) mkdir() status {
	return r.makeNode(r.decodeString(), session.Spec{Mode: unix.S_IFDIR}, decodeSattr(&r.Args))
}

func (r *request) symlink() status {
	name, wanted := r.decodeString(), decodeSattr(&r.Args)
	wanted.Mode = new(uint32(0o777))
	return r.makeNode(name, session.Spec{Mode: unix.S_IFLNK, Target: r.decodeString()}, wanted)
}

func (r *request) mknod() status {
	name, fileType := r.decodeString(), r.Args.AtMost(typeFIFO)
	if r.Args.Failed() {
		return statusGarbage
	}
	spec := session.Spec{Mode: formats[fileType]}
	switch fileType {
	case typeSocket, typeFIFO:
		return r.makeNode(name, spec, decodeSattr(&r.Args))
	case typeBlock, typeCharacter:
		if r.User.UID != 0 {
			return statusPerm
		}
		wanted := decodeSattr(&r.Args)
		spec.Rdev = unix.Mkdev(r.Args.Uint32(), r.Args.Uint32())
		return r.makeNode(name, spec, wanted)
	}
	return statusBadType
}

// makeNode makes a node of the type in spec, and appends the results.
func (r *request) makeNode(name string, spec session.Spec, wanted sattr) status {
	if st := r.beginChange(); st != statusOK {
		return st
	}
	if wanted.invalid != statusOK {
		return wanted.invalid
	}
	if st := r.checkAddition(&r.node, name); st != statusOK {
		return st
	}
	made, errno := r.fs.Make(r.call(), r.id, name, r.withModeAndOwner(spec, &wanted))
	if errno != 0 {
		return r.statusOf(errno)
	}
	rest := session.AttrChange{Atime: wanted.Atime, Mtime: wanted.Mtime}
	if typeOf(&made) == typeRegular && wanted.Size != nil && *wanted.Size != 0 {
		rest.Size = wanted.Size
	}
	if rest != (session.AttrChange{}) {
		if made, errno = r.fs.SetAttr(session.Call{}, made.ID, rest); errno != 0 {
			return r.statusOf(errno)
		}
	}
	r.putCreated(&made)
	return statusOK
}

// withModeAndOwner gives spec the permissions and the owners of a node that is
// made in the request's directory. An owner that the caller may not choose is ignored.
func (r *request) withModeAndOwner(spec session.Spec, wanted *sattr) session.Spec {
	user, dir, makesDir := &r.User, &r.node, spec.Mode == unix.S_IFDIR
	switch {
	case wanted.Mode != nil:
		spec.Mode |= *wanted.Mode
	case makesDir:
		spec.Mode |= 0o700
	default:
		spec.Mode |= 0o600
	}
	spec.UID, spec.GID = user.UID, user.GID
	if wanted.UID != nil && user.UID == 0 {
		spec.UID = *wanted.UID
	}
	switch {
	case dir.Mode&unix.S_ISGID != 0:
		spec.GID = dir.GID
		if makesDir {
			spec.Mode |= unix.S_ISGID
		} else if user.UID != 0 && !user.InGroup(spec.GID) {
			spec.Mode &^= unix.S_ISGID
		}
	case wanted.GID != nil && (user.UID == 0 || user.InGroup(*wanted.GID)):
		spec.GID = *wanted.GID
	}
	return spec
}

func (r *request) putCreated(made *session.Attr) {
	r.Reply.Bool(true)
	r.putHandle(made.ID)
	r.putPostOpAttr(made)
	r.putStableWCC(&r.node)
}
