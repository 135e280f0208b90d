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
//	version (1)  grant (1)  export id (6)  node id (8)  signature (16)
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

// A grant limits who may use a handle. It comes from the path that was
// mounted, and passes to every handle that is reached from there.
type grant uint8

const (
	// ownerOnly admits the daemon's user and root. It relies on the user that a
	// call names, so it is for mounts whose handles only the kernel holds.
	ownerOnly grant = 1 << iota
	// kernelOnly admits calls from a reserved port of this host. Linux gives the
	// handle of any file that they can name to all users, in name_to_handle_at(2).
	kernelOnly
)

const firstUnreservedPort = 1024

func (g grant) admitsPeer(peer netip.AddrPort) bool {
	return g&kernelOnly == 0 || peer.Addr().IsLoopback() && peer.Port() < firstUnreservedPort
}

func (g grant) admitsUser(uid, owner uint32) bool {
	return g&ownerOnly == 0 || uid == owner || uid == 0
}

// A target is what a valid handle names.
type target struct {
	export *export
	grant  grant
	id     session.ID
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

// appendHandle appends the handle that names t.
func (t target) appendHandle(to []byte) []byte {
	start := len(to)
	to = append(to, handleVersion, byte(t.grant))
	to = append(to, t.export.id[:]...)
	to = binary.BigEndian.AppendUint64(to, uint64(t.id))
	to = append(to, make([]byte, aes.BlockSize)...)
	t.export.block.Encrypt(to[start+aes.BlockSize:], to[start:])
	return to
}

// verify returns what a handle from peer names. A forged handle gets the same
// answer as one whose session is gone.
func (s *Server) verify(peer netip.AddrPort, handle []byte) (target, status) {
	if len(handle) != handleSize {
		return target{}, statusBadHandle
	}
	t := target{
		export: s.exports.withID(exportID(handle[2:8])),
		grant:  grant(handle[1]),
		id:     session.ID(binary.BigEndian.Uint64(handle[8:])),
	}
	if t.export == nil || subtle.ConstantTimeCompare(handle, t.appendHandle(make([]byte, 0, handleSize))) != 1 {
		return target{}, statusStale
	}
	if !t.grant.admitsPeer(peer) {
		return target{}, statusAccess
	}
	return t, statusOK
}
