package sandbox

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Landlock is used for its scopes alone. Any of its rules for files would forbid mounting, and so
// an agent's own sandbox.

// canScope reports whether Landlock has scopes, as it does from Linux 6.12.
func canScope() bool {
	const firstWithScopes = 6
	version, _, errno := unix.Syscall(unix.SYS_LANDLOCK_CREATE_RULESET, 0, 0, unix.LANDLOCK_CREATE_RULESET_VERSION)
	return errno == 0 && version >= firstWithScopes
}

// Gap says what a sandbox with a network cannot stop on this machine, if anything.
func Gap() string {
	if canScope() {
		return ""
	}
	return "without Landlock of Linux 6.12 or later, only --no-network keeps a sandbox from abstract sockets, such as that of X11"
}

// scopeThread keeps what this thread starts from signalling any other process, as it could by way
// of its process group, and from the abstract sockets of any other.
func scopeThread() error {
	if !canScope() {
		return nil
	}
	ruleset := unix.LandlockRulesetAttr{Scoped: unix.LANDLOCK_SCOPE_ABSTRACT_UNIX_SOCKET | unix.LANDLOCK_SCOPE_SIGNAL}
	fd, _, errno := unix.Syscall(unix.SYS_LANDLOCK_CREATE_RULESET, uintptr(unsafe.Pointer(&ruleset)), unsafe.Sizeof(ruleset), 0)
	if errno != 0 {
		return os.NewSyscallError("landlock_create_ruleset", errno)
	}
	defer unix.Close(int(fd)) //nolint:errcheck // It was never written.
	if _, _, errno := unix.Syscall(unix.SYS_LANDLOCK_RESTRICT_SELF, fd, 0, 0); errno != 0 {
		return os.NewSyscallError("landlock_restrict_self", errno)
	}
	return nil
}
