package fuse

import (
	"syscall"

	gofuse "github.com/hanwen/go-fuse/v2/fuse"

	"vibefs/internal/session"
)

// A placeholder is an empty node that the session knows nothing of, for the injector to
// create or remove. Its id says all that there is to say about it.
//
// The kernel is never allowed to cache what the injector is told about a name. Any other
// thread therefore asks for itself, and gets the truth.
const (
	placeholderBit    session.ID = 1 << 62
	placeholderDirBit session.ID = 1
)

func isPlaceholder(id session.ID) bool { return id&placeholderBit != 0 }

func (j *injector) newPlaceholder(isDir bool) session.ID {
	j.state.placeholders++
	id := placeholderBit | session.ID(j.state.placeholders<<1)
	if isDir {
		id |= placeholderDirBit
	}
	return id
}

// attrOf is the session's GetAttr, for placeholders too.
func attrOf(files *session.FS, header *gofuse.InHeader, id session.ID) (session.Attr, syscall.Errno) {
	if !isPlaceholder(id) {
		return files.GetAttr(id)
	}
	attr := session.Attr{ID: id, Mode: syscall.S_IFREG | 0o600, Nlink: 1, UID: header.Uid, GID: header.Gid}
	if id&placeholderDirBit != 0 {
		attr.Mode = syscall.S_IFDIR | 0o700
	}
	return attr, 0
}

// busyWith reports whether a name is that of the present step. The kernel must not cache
// it for anyone, or it would not ask on the injector's behalf.
func (j *injector) busyWith(dir session.ID, name string) bool {
	if j.state.dir.Load() != uint64(dir) {
		return false
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.state.names(dir, name)
}

func (s *injection) names(dir session.ID, name string) bool {
	return s.dir.Load() == uint64(dir) && string(s.name[:s.length]) == name
}

// intercept runs answer, with the lock held, if a request is an injected one.
func (j *injector) intercept(header *gofuse.InHeader, name string, answer func(s *injection) gofuse.Status) (status gofuse.Status, injected bool) {
	s, dir := j.state, node(header.NodeId)
	if s.dir.Load() != uint64(dir) {
		return gofuse.OK, false
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if !s.names(dir, name) || !s.isBy(header.Pid) {
		return gofuse.OK, false
	}
	return answer(s), true
}

func (j *injector) lookup(header *gofuse.InHeader, name string, out *gofuse.EntryOut) (status gofuse.Status, injected bool) {
	var old session.ID
	var created bool
	status, injected = j.intercept(header, name, func(s *injection) gofuse.Status {
		if old, created, s.shown = s.old, s.created, true; old == 0 {
			return gofuse.ENOENT
		}
		return gofuse.OK
	})
	if old == 0 || created {
		return status, injected && !created
	}
	attr, errno := attrOf(j.files, header, old)
	if errno != 0 { // the kernel has just let go of it, so nobody watches it
		attr, _ = attrOf(j.files, header, j.replaceOld())
	}
	if !isPlaceholder(attr.ID) {
		attr.Nlink++ // the kernel will take this name off the count
	}
	out.NodeId = uint64(attr.ID)
	encodeAttr(&out.Attr, &attr)
	return gofuse.OK, true
}

func (j *injector) replaceOld() session.ID {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.state.old = j.newPlaceholder(j.state.oldIsDir)
	return j.state.old
}

func (j *injector) remove(header *gofuse.InHeader, name string) (status gofuse.Status, injected bool) {
	return j.intercept(header, name, func(s *injection) gofuse.Status {
		switch {
		case !s.shown:
			// The kernel has the real node from its cache, and would mark that as deleted.
			// This has it look the name up, and try again.
			return gofuse.Status(syscall.ESTALE)
		case !s.existed && j.files.LookupRef(node(header.NodeId), name).ID != 0:
			return gofuse.EBUSY // watchers have just heard that someone made the name anew
		}
		s.old = 0
		return gofuse.OK
	})
}

func (j *injector) create(header *gofuse.InHeader, name string, isDir bool, out *gofuse.EntryOut) (status gofuse.Status, injected bool) {
	return j.intercept(header, name, func(s *injection) gofuse.Status {
		if j.files.LookupRef(node(header.NodeId), name).ID == 0 {
			return gofuse.ENOENT // watchers have just heard that someone removed it
		}
		s.created = true
		attr, _ := attrOf(j.files, header, j.newPlaceholder(isDir))
		out.NodeId = uint64(attr.ID)
		encodeAttr(&out.Attr, &attr)
		return gofuse.OK
	})
}
