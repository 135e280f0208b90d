package kernel

import "errors"

// Available says that macOS has no overlayfs.
func Available() error { return errors.New("overlayfs is only in Linux; use --mount nfs") }

// CheckUpper finds nothing, since [Available] has said it all.
func CheckUpper(string) error { return nil }

// Mounted reports false.
func Mounted(string) bool { return false }

// IsTop reports false.
func IsTop(string) bool { return false }

// Unmount has nothing to unmount.
func Unmount(string) error { return nil }

// Detach has nothing to detach.
func Detach(string) error { return nil }
