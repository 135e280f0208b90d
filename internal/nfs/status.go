package nfs

import (
	"syscall"

	gonfs "github.com/willscott/go-nfs"
)

// A status is an nfsstat3 (RFC 1813, section 2.6).
type status = gonfs.NFSStatus

// Short names for the statuses that the procedures return themselves.
const (
	statusOK        = gonfs.NFSStatusOk
	statusPerm      = gonfs.NFSStatusPerm
	statusIO        = gonfs.NFSStatusIO
	statusAccess    = gonfs.NFSStatusAccess
	statusExist     = gonfs.NFSStatusExist
	statusXDev      = gonfs.NFSStatusXDev
	statusNotDir    = gonfs.NFSStatusNotDir
	statusIsDir     = gonfs.NFSStatusIsDir
	statusInval     = gonfs.NFSStatusInval
	statusFBig      = gonfs.NFSStatusFBig
	statusStale     = gonfs.NFSStatusStale
	statusBadHandle = gonfs.NFSStatusBadHandle
	statusNotSync   = gonfs.NFSStatusNotSync
	statusTooSmall  = gonfs.NFSStatusTooSmall
	statusBadType   = gonfs.NFSStatusBadType

	// statusGarbage is never sent. The call fails with GARBAGE_ARGS instead.
	statusGarbage status = 1<<32 - 1
)

var statusByErrno = map[syscall.Errno]status{
	syscall.EPERM:        statusPerm,
	syscall.ENOENT:       gonfs.NFSStatusNoEnt,
	syscall.EIO:          statusIO,
	syscall.ENXIO:        gonfs.NFSStatusNXIO,
	syscall.EACCES:       statusAccess,
	syscall.EEXIST:       statusExist,
	syscall.EXDEV:        statusXDev,
	syscall.ENODEV:       gonfs.NFSStatusNoDev,
	syscall.ENOTDIR:      statusNotDir,
	syscall.EISDIR:       statusIsDir,
	syscall.EINVAL:       statusInval,
	syscall.EFBIG:        statusFBig,
	syscall.ENOSPC:       gonfs.NFSStatusNoSPC,
	syscall.EROFS:        gonfs.NFSStatusROFS,
	syscall.EMLINK:       gonfs.NFSStatusMlink,
	syscall.ENAMETOOLONG: gonfs.NFSStatusNameTooLong,
	syscall.ENOTEMPTY:    gonfs.NFSStatusNotEmpty,
	syscall.EDQUOT:       gonfs.NFSStatusDQuot,
	syscall.ESTALE:       statusStale,
	syscall.ENOTSUP:      gonfs.NFSStatusNotSupp,
	syscall.EBUSY:        statusAccess, // NFSv3 has no EBUSY
}

// statusOf translates the session's answer. The session has logged the cause of an EIO.
func (s *Server) statusOf(e *export, errno syscall.Errno) status {
	if errno == 0 {
		return statusOK
	}
	if st, ok := statusByErrno[errno]; ok {
		return st
	}
	s.log.Error("NFSv3 has no status for an error, and sends EIO", "session", e.Name, "error", errno)
	return statusIO
}

func (r *request) statusOf(errno syscall.Errno) status { return r.server.statusOf(r.export, errno) }
