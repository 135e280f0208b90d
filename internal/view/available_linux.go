package view

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// available spares a daemon the trial at each spawn.
var available atomic.Bool

// Available returns nil if this user can make a view, and otherwise says what is missing and
// how to get it. It tries, since a seccomp filter or a security module shows in no setting.
func Available() error {
	if available.Load() {
		return nil
	}
	var system unix.Utsname
	if err := unix.Uname(&system); err != nil {
		return os.NewSyscallError("uname", err)
	}
	if err := checkKernel(unix.ByteSliceToString(system.Release[:])); err != nil && Needed() {
		return err
	}
	unshare, err := UnshareCommand()
	if err != nil {
		return err
	}
	if out, err := exec.Command(unshare[0], append(unshare[1:], unshare[0], "--version")...).CombinedOutput(); err != nil {
		firstLine, _, _ := strings.Cut(string(out), "\n")
		if !Needed() {
			return fmt.Errorf("a private view needs a mount namespace, and cannot have one (%s): "+inContainer, cmp.Or(firstLine, err.Error()))
		}
		return explain(cmp.Or(firstLine, err.Error()), readSysctl)
	}
	available.Store(true)
	return nil
}

func checkKernel(release string) error {
	version := make([]int, 2)
	if _, err := fmt.Sscanf(release, "%d.%d", &version[0], &version[1]); err == nil && slices.Compare(version, []int{5, 11}) < 0 {
		return fmt.Errorf("an overlay without root needs Linux 5.11 or later, and this is %s; use --mount fuse", release)
	}
	return nil
}

const inContainer = "in a container, allow unshare(2) and mount(2) in its seccomp and AppArmor profiles; or use --mount fuse"

var errNoUnshare = errors.New("a private view needs the program unshare, from util-linux 2.35 or later: install that, or use --mount fuse")

func readSysctl(name string) string {
	value, _ := os.ReadFile("/proc/sys/" + strings.ReplaceAll(name, ".", "/")) // Most kernels lack one or another.
	return strings.TrimSpace(string(value))
}

// explain finds the cause of what unshare said.
func explain(said string, sysctl func(name string) string) error {
	const needs = "an overlay without root needs a user namespace"
	switch {
	case strings.Contains(said, "option"):
		return errNoUnshare
	case sysctl("user.max_user_namespaces") == "0":
		return errors.New(needs + ", and they are turned off: have root run `sysctl user.max_user_namespaces=15000`, or use --mount fuse")
	case sysctl("kernel.unprivileged_userns_clone") == "0":
		return errors.New(needs + ", and only root may make one: have root run `sysctl kernel.unprivileged_userns_clone=1`, or use --mount fuse")
	case sysctl("kernel.apparmor_restrict_unprivileged_userns") == "1":
		program, _ := os.Executable() // The advice holds with any path.
		return fmt.Errorf(needs+", which AppArmor restricts: have root put `abi <abi/4.0>, profile vibe %q flags=(unconfined) { userns, }` "+
			"in /etc/apparmor.d/vibe and run `apparmor_parser -r /etc/apparmor.d/vibe`, then run `vibe daemon stop`; or use --mount fuse", program)
	}
	return fmt.Errorf(needs+", and cannot have one (%s): "+inContainer, said)
}
