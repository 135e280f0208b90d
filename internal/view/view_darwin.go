package view

import (
	"errors"
	"syscall"
)

var errNoViews = errors.New("a private view needs Linux")

// Available says that macOS has no namespaces.
func Available() error { return errNoViews }

// Inside reports false.
func Inside() bool { return false }

// Namespaces returns nil.
func Namespaces() *syscall.SysProcAttr { return nil }

// Held reports false.
func Held(string) bool { return false }

// Release has no holder to end.
func Release(string) {}

// UnshareCommand fails.
func UnshareCommand() ([]string, error) { return nil, errNoViews }

// Enter fails.
func (View) Enter() error { return errNoViews }

// RunOverride fails.
func RunOverride() error { return errNoViews }
