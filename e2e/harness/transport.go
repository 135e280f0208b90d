package harness

import (
	"os"
	"testing"

	"vibefs/internal/facility"
	"vibefs/internal/gittest"
	"vibefs/internal/nfs/kernel"
)

// A Transport is the value of --mount that a world's sessions get.
type Transport string

// The transports. A world with NFS belongs inside [WithKernelNFS].
const (
	FUSE    Transport = "fuse"
	Overlay Transport = "overlay"
	NFS     Transport = "nfs"
	None    Transport = "none"
)

// Soak reports whether this is the long run, that of `make soak`. The guest kernel then runs
// every test, but at its usual length: emulated, one long property test takes over an hour.
func Soak() bool { return os.Getenv("VIBE_SOAK") != "" && !inGuest() }

// EachTransport is [EachTransportAlways], except that the NFS part is left to the
// long run where it would take the guest kernel. That is emulated, and several
// times slower than the host.
func EachTransport(t *testing.T, test func(t *testing.T, m Transport)) {
	if Soak() || hasKernelNFS() {
		EachTransportAlways(t, test)
		return
	}
	alsoInView(t, test)
	EachLocalTransport(t, test)
}

// EachLocalTransport runs test on FUSE and on an overlay, in parallel subtests. It calls t.Parallel.
func EachLocalTransport(t *testing.T, test func(t *testing.T, m Transport)) {
	onHost(t, test)
	t.Parallel()
}

// EachTransportAlways runs test on FUSE, on an overlay and, as [WithKernelNFS] does,
// under the kernel's NFS client, in parallel subtests. It calls t.Parallel.
func EachTransportAlways(t *testing.T, test func(t *testing.T, m Transport)) {
	alsoInView(t, test)
	onHost(t, test)
	WithKernelNFS(t, func(t *testing.T) { test(t, NFS) })
}

// onHost runs test on the transports that never take the guest kernel.
func onHost(t *testing.T, test func(t *testing.T, m Transport)) {
	for _, m := range []Transport{FUSE, Overlay} {
		t.Run(string(m), func(t *testing.T) {
			t.Parallel()
			test(t, m)
		})
	}
}

func hasKernelNFS() bool { return inGuest() || os.Geteuid() == 0 && kernel.Available() == nil }

// WithKernelNFS runs test as root under a kernel that has an NFS client, in a
// parallel subtest. If that takes the guest, t runs again there to reach the
// subtest, so t should do nothing else.
//
// It calls t.Parallel, and does so last. The guest has one processor: it thus gets
// its work as the run begins, and does it beside the host's tests, not after them.
func WithKernelNFS(t *testing.T, test func(t *testing.T)) {
	t.Run(string(NFS), func(t *testing.T) {
		if hasKernelNFS() {
			t.Parallel()
			test(t)
			return
		}
		facility.Need(t, facility.Program("qemu-system-x86_64"))
		await := startInGuest(t)
		t.Parallel()
		await()
	})
	t.Parallel()
}

// New is [Transport.New] on FUSE.
func New(tb testing.TB, files map[string]string) *World {
	tb.Helper()
	return FUSE.New(tb, files)
}

// New makes a world whose repository has one commit, of these files.
func (m Transport) New(tb testing.TB, files map[string]string) *World {
	tb.Helper()
	repo := gittest.New(tb)
	repo.Commit(files)
	return m.Around(tb, repo)
}
