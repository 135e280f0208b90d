package harness

import (
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"
	"testing"

	"vibefs/internal/facility"
)

// A test that needs an ordinary user runs again in a copy of the test binary, which starts as
// root and gives that up. It has a mount namespace whose /dev/fuse is open to all.

const (
	// roleOrdinary leaves the test where the user's shell would be.
	roleOrdinary = "ordinary"
	// roleInView puts it in the private views of all its sessions at once.
	roleInView = "view"

	// ordinaryID is that of nobody: fusermount3 needs a user that has a name.
	ordinaryID = 65534
)

// InView reports whether the test runs as an ordinary user, and sees overlays as a command
// does in a private view.
func InView() bool { return os.Getenv(roleVariable) == roleInView }

func isOrdinaryCopy() bool { return InView() || os.Getenv(roleVariable) == roleOrdinary }

// AsOrdinaryUser runs test as a user other than root. t may run again to reach it, and so
// should do nothing else. It calls t.Parallel.
func AsOrdinaryUser(t *testing.T, test func(t *testing.T)) {
	if os.Geteuid() != 0 {
		t.Parallel()
		facility.Need(t, facility.FUSE, facility.UserNamespaces)
		test(t)
		return
	}
	runInCopy(t, roleOrdinary)
}

// OnOverlayInView runs a test that knows nothing of views on an ordinary user's overlay.
func OnOverlayInView(t *testing.T, test func(t *testing.T, m Transport)) {
	t.Run(roleInView, func(t *testing.T) {
		if reason, cannot := notInView[path.Dir(t.Name())]; cannot {
			t.Skip("not in a private view: " + reason)
		}
		if InView() {
			test(t, Overlay)
			return
		}
		runInCopy(t, roleInView)
	})
}

// alsoInView leaves most tests to the long run, since each takes a process and namespaces of its own.
func alsoInView(t *testing.T, test func(t *testing.T, m Transport)) {
	if !inGuest() && (Soak() || slices.Contains(alwaysInView, t.Name())) {
		OnOverlayInView(t, test)
	}
}

func runInCopy(t *testing.T, role string) {
	t.Parallel()
	facility.Need(t, facility.Root, facility.FUSE, facility.Program("fusermount3"), facility.UserNamespaces, canActAsOrdinaryUser)
	self, err := os.Executable()
	Must(t, err)
	dir, err := os.MkdirTemp(runDir, "")
	Must(t, err)
	Must(t, os.Chown(dir, ordinaryID, ordinaryID))
	var output strings.Builder
	cmd := exec.Command(self, append(passedFlags(), "-test.v", "-test.run="+patternFor(t.Name()))...)
	// Under CI, a test that needs root would fail where it should be skipped.
	cmd.Env = append(HostEnv(), roleVariable+"="+role, binaryVariable+"="+Binary(t), "TMPDIR="+dir, "HOME="+dir, "CI=")
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &output, &output, patience()
	Must(t, startAsOrdinaryUser(cmd))
	err = cmd.Wait()
	adopt(t, "as an ordinary user", outcome{Passed: err == nil, Output: output.String()})
}

// runOrdinaryCopy leaves the cleaning up to the janitor of the run that started it.
func runOrdinaryCopy(m *testing.M) (status int, err error) {
	runDir = os.TempDir()
	if err := becomeOrdinaryUser(); err != nil {
		return 0, err
	}
	return m.Run(), nil
}
