package daemon

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"net"
	"os"

	"vibefs/internal/daemon/supervisor"
	"vibefs/internal/durable"
	"vibefs/internal/nfs"
)

const heldNFS = "nfs"

// nfsIdentity is what an NFS client knows its server by. A mount lives through
// a restart only if this is the same afterwards.
type nfsIdentity struct {
	Version int `json:"version"`
	Port    int `json:"port"`
	// Handles is a digest of the key that signs file handles.
	Handles string `json:"handles"`
}

const nfsIdentityVersion = 1

// lastNFSIdentity is zero if none was stored or it cannot be read, which costs
// only a new port.
func (d *daemon) lastNFSIdentity() nfsIdentity {
	var identity nfsIdentity
	data, err := os.ReadFile(d.sessions.Layout().NFSPort())
	if err != nil || json.Unmarshal(data, &identity) != nil || identity.Version != nfsIdentityVersion || identity.Port != int(uint16(identity.Port)) {
		return nfsIdentity{}
	}
	return identity
}

func (d *daemon) nfsIdentity() nfsIdentity {
	key := d.sessions.HandleKey()
	digest := sha256.Sum256(key[:])
	return nfsIdentity{Version: nfsIdentityVersion, Port: d.nfs.Port(), Handles: hex.EncodeToString(digest[:8])}
}

func (d *daemon) storeNFSIdentity() error {
	data, err := json.Marshal(d.nfsIdentity())
	if err != nil {
		return err
	}
	return durable.WriteFile(d.sessions.Layout().NFSPort(), append(data, '\n'), 0o600)
}

// listenNFS takes over the supervisor's listener, or makes one on the last port
// if that is free. While the supervisor holds it, nobody else can take the port
// and be sent the clients' handles.
func (d *daemon) listenNFS(lastPort int) (*net.TCPListener, error) {
	if held, ok := d.link.Held[heldNFS]; ok {
		defer func() { _ = held.File.Close() }()
		return adoptListener[*net.TCPListener](held.File)
	}
	listener, err := nfs.Listen(lastPort)
	if err != nil {
		return nil, err
	}
	if socket, err := listener.File(); err == nil {
		d.hold(supervisor.Held{Name: heldNFS, File: socket})
		_ = socket.Close()
	}
	return listener, nil
}
