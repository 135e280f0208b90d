package mount

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"

	"vibefs/internal/durable"
	"vibefs/internal/nfs"
)

// nfsIdentity is what an NFS client knows its server by. A mount lives through
// a restart only if this is the same afterwards.
type nfsIdentity struct {
	Version int `json:"version"`
	Port    int `json:"port"`
	// Handles is a digest of the key that signs file handles.
	Handles string `json:"handles"`
}

const nfsIdentityVersion = 1

// readNFSIdentity returns zero if none was stored or it cannot be read, which costs
// only a new port.
func readNFSIdentity(path string) nfsIdentity {
	var identity nfsIdentity
	data, err := os.ReadFile(path)
	if err != nil || json.Unmarshal(data, &identity) != nil || identity.Version != nfsIdentityVersion || identity.Port != int(uint16(identity.Port)) {
		return nfsIdentity{}
	}
	return identity
}

func (e *Exports) identity() nfsIdentity {
	key := e.sessions.HandleKey()
	digest := sha256.Sum256(key[:])
	return nfsIdentity{Version: nfsIdentityVersion, Port: e.Port(), Handles: hex.EncodeToString(digest[:8])}
}

// PreviousPort returns the port of the previous server, or 0 if that is not known.
func (e *Exports) PreviousPort() int { return e.previous.Port }

// SaveIdentity stores the port and a digest of the handle key for the next server.
// Call it only once the mounts are restored, or a crash could make stale mounts
// look current.
func (e *Exports) SaveIdentity() error {
	if e.sameIdentity {
		return nil
	}
	data, err := json.Marshal(e.identity())
	if err != nil {
		return err
	}
	return durable.WriteFile(e.sessions.Layout().NFSPort(), append(data, '\n'), 0o600)
}

// openPort takes over the inherited listener, or makes one on the previous port if
// that is free. While the holder keeps it open, no other process can take the port
// and be sent the clients' handles.
func (e *Exports) openPort() (*net.TCPListener, error) {
	inherited := e.options.Inherited
	if i := slices.IndexFunc(inherited, func(h Held) bool { return h.Name == heldNFSListener }); i >= 0 {
		defer inherited[i].File.Close()
		listener, err := net.FileListener(inherited[i].File)
		if tcp, ok := listener.(*net.TCPListener); ok || err != nil {
			return tcp, err
		}
		return nil, errors.Join(fmt.Errorf("the held socket is a %T", listener), listener.Close())
	}
	listener, err := nfs.Listen(e.previous.Port)
	if err != nil {
		return nil, err
	}
	if socket, err := listener.File(); err == nil {
		e.options.Holder.Hold(Held{Name: heldNFSListener, File: socket})
		_ = socket.Close()
	}
	return listener, nil
}
