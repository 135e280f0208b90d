package mount

import (
	"os"
	"strings"

	"vibefs/internal/mount/kernel"
)

// A Holder keeps descriptors open in a process that outlives this one, and hands
// them to the next server.
type Holder interface {
	// Hold keeps a copy of a descriptor, in place of any of that name.
	Hold(Held)
	// Drop closes the copy of that name, if there is one.
	Drop(name string)
}

// Held is a descriptor that a [Holder] keeps.
type Held struct {
	Name  string
	State []byte
	File  *os.File
}

// A mount's descriptors are held as "mount/ID/PART", each with the mount point as
// its state. Servers of other versions read these names, so none may change.
const (
	heldMountPrefix = "mount/"

	partDevice  = "device"
	partMemory  = "memory"
	partNFS     = "nfs"
	partOverlay = "overlay"

	// heldNFSListener is the name of the socket that [Exports] listens on.
	heldNFSListener = "nfs"
)

func heldName(id, part string) string { return heldMountPrefix + id + "/" + part }

func parseHeldName(name string) (id, part string, isMount bool) {
	rest, isMount := strings.CutPrefix(name, heldMountPrefix)
	id, part, _ = strings.Cut(rest, "/")
	return id, part, isMount
}

func holdPart(holder Holder, m *Mount, part string, file *os.File) {
	holder.Hold(Held{Name: heldName(m.ID, part), State: []byte(m.Point), File: file})
}

func dropParts(holder Holder, id string) {
	for _, part := range []string{partDevice, partMemory, partNFS, partOverlay} {
		holder.Drop(heldName(id, part))
	}
}

// DetachHeld detaches the mounts among held, for a holder that will start no
// other server. The users of an NFS mount would otherwise wait for ever.
func DetachHeld(held []Held) {
	for _, h := range held {
		if _, _, isMount := parseHeldName(h.Name); isMount {
			_ = kernel.Detach(string(h.State)) // the next start tries again
		}
	}
}
