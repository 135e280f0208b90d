// Package facility lets a test say what it needs from the machine.
//
// A test that needs FUSE, root or some program is skipped, with the reason,
// where that is missing. With CI=true it fails instead, so that a green run
// there means that every test ran.
package facility

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"testing"
)

// A Facility returns nil if this machine has it, and otherwise says what is missing.
type Facility func() error

// Need ends the test unless the machine has every facility.
func Need(tb testing.TB, facilities ...Facility) {
	tb.Helper()
	for _, probe := range facilities {
		err := probe()
		if err == nil {
			continue
		}
		if os.Getenv("CI") == "true" {
			tb.Fatalf("this machine cannot run the test, and CI=true forbids skipping it: %v", err)
		}
		tb.Skipf("this machine cannot run the test: %v", err)
	}
}

// Program is the facility of having each named program in PATH.
func Program(names ...string) Facility {
	return func() error {
		for _, name := range names {
			if _, err := exec.LookPath(name); err != nil {
				return fmt.Errorf("%s is not installed (`make test` installs it on Debian)", name)
			}
		}
		return nil
	}
}

// Linux is the facility of running on Linux.
func Linux() error {
	if runtime.GOOS != "linux" {
		return errors.New("it needs Linux")
	}
	return nil
}

// Root is the facility of running as root.
func Root() error {
	if os.Geteuid() != 0 {
		return errors.New("it needs root")
	}
	return nil
}

// FUSE is the facility of being able to mount a FUSE file system.
func FUSE() error {
	if err := Linux(); err != nil {
		return err
	}
	device, err := os.OpenFile("/dev/fuse", os.O_RDWR, 0)
	if err != nil {
		return fmt.Errorf("it needs FUSE: %w", err)
	}
	if err := device.Close(); err != nil {
		return err
	}
	if Root() == nil {
		return nil
	}
	return Program("fusermount3")()
}

// UserNamespaces is the facility of being able to make a user namespace, and mount in it.
func UserNamespaces() error {
	if out, err := exec.Command("unshare", "--user", "--map-current-user", "--keep-caps", "--mount", "true").CombinedOutput(); err != nil {
		return fmt.Errorf("it needs user namespaces: %w: %s", err, out)
	}
	return nil
}
