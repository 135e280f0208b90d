package nfs

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/subtle"
	"encoding/binary"
	"net/netip"

	gonfs "github.com/willscott/go-nfs"

	"vibefs/internal/session"
)

// A handle is 32 bytes:
//
//	version (1)  restriction (1)  export id (6)  node id (8)  signature (16)
//
// The signature is the first half, enciphered with the export's AES key. For a
// message of exactly one block that is a sound MAC, and it is cheap enough to
// sign every entry of a listing.
const (
	handleVersion = 1
	handleSize    = 2 * aes.BlockSize
	maxHandleSize = gonfs.FHSize
)

type exportID [6]byte

// A restriction limits who may use a handle. It comes from the path that was
// mounted, and every handle that is reached from there inherits it.
type restriction uint8

const (
	// ownerOnly admits the daemon's user and root. It relies on the user that a
	// call names, so it is for mounts whose handles only the kernel holds.
	ownerOnly restriction = 1 << iota
	// kernelOnly admits calls from a reserved port of this host. It is needed because
	// name_to_handle_at(2) gives any Linux user the handle of a file that they can name.
	kernelOnly
)

const firstUnreservedPort = 1024

func (r restriction) allowsPeer(peer netip.AddrPort) bool {
	return r&kernelOnly == 0 || peer.Addr().IsLoopback() && peer.Port() < firstUnreservedPort
}

func (r restriction) allowsUser(uid, owner uint32) bool {
	return r&ownerOnly == 0 || uid == owner || uid == 0
}

// A fileHandle is a handle, decoded and without its signature.
type fileHandle struct {
	export      *export
	restriction restriction
	id          session.ID
}

// A signer makes the handles of one export.
type signer struct {
	id    exportID
	fsid  uint64 // the id again: a client gives each file system id a device number of its own
	block cipher.Block
}

func newSigner(id exportID, key []byte) (signer, error) {
	block, err := aes.NewCipher(key)
	return signer{id: id, fsid: binary.BigEndian.Uint64(append([]byte{0, 0}, id[:]...)), block: block}, err
}

// appendHandle appends h, encoded and signed.
func (h fileHandle) appendHandle(to []byte) []byte {
	start := len(to)
	to = append(to, handleVersion, byte(h.restriction))
	to = append(to, h.export.id[:]...)
	to = binary.BigEndian.AppendUint64(to, uint64(h.id))
	to = append(to, make([]byte, aes.BlockSize)...)
	h.export.block.Encrypt(to[start+aes.BlockSize:], to[start:])
	return to
}

// verify decodes a handle that peer sent. A forged handle gets the same
// answer as one whose session is gone.
func (s *Server) verify(peer netip.AddrPort, handle []byte) (fileHandle, status) {
	if len(handle) != handleSize {
		return fileHandle{}, statusBadHandle
	}
	h := fileHandle{
		export:      s.exports.withID(exportID(handle[2:8])),
		restriction: restriction(handle[1]),
		id:          session.ID(binary.BigEndian.Uint64(handle[8:])),
	}
	if h.export == nil || subtle.ConstantTimeCompare(handle, h.appendHandle(make([]byte, 0, handleSize))) != 1 {
		return fileHandle{}, statusStale
	}
	if !h.restriction.allowsPeer(peer) {
		return fileHandle{}, statusAccess
	}
	return h, statusOK
}
