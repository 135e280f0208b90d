package e2e

import (
	"maps"
	"os"
	"slices"
	"testing"

	"github.com/hanwen/go-fuse/v2/posixtest"

	"vibefs/e2e/harness"
)

// posixtestLeftOut lists the cases that say nothing about a session.
var posixtestLeftOut = []string{
	// Expects two descriptors of one process to conflict, which POSIX forbids.
	"FcntlFlockLocksFile",
	// Counts the descriptors of this process, where other tests run. The server is another.
	"FdLeak",
	// Links to a file of the machine's. posixSwapWithLink does the same with one of its own.
	"OpenSymlinkRace",
}

// posixtestOnlyOnOverlay lists what the others do not support. posixUnsupported checks that programs are told so.
var posixtestOnlyOnOverlay = []string{"Tmpfile", "XAttr", "XAttrLarge"}

// posixtestBeyondNFS lists the cases that no NFSv3 server can pass.
var posixtestBeyondNFS = []string{
	// The client keeps a deleted open file under another name, so it still has a link.
	"FstatDeleted", "NlinkZero",
	// The protocol has no such call.
	"Fallocate", "FallocateKeepSize",
	// The protocol cannot keep a directory that was removed while open.
	"RenameOpenDir",
	// Expects every entry's type each time. The client falls back on READDIR, which has none.
	"DirSeek",
}

func TestPOSIXConformance(t *testing.T) {
	harness.EachTransportAlways(t, func(t *testing.T, m harness.Transport) {
		s := m.New(t, map[string]string{"README": "text\n"}).Spawn("posix")
		for _, name := range slices.Sorted(maps.Keys(posixtest.All)) {
			if slices.Contains(posixtestLeftOut, name) || m != harness.Overlay && slices.Contains(posixtestOnlyOnOverlay, name) ||
				m == harness.NFS && slices.Contains(posixtestBeyondNFS, name) {
				continue
			}
			t.Run(name, func(t *testing.T) {
				harness.Must(t, os.Mkdir(s.Path(name), 0o755))
				posixtest.All[name](t, s.Path(name))
			})
		}
	})
}
