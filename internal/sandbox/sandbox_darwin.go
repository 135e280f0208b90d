package sandbox

import "errors"

var errNeedsLinux = errors.New("a sandbox needs Linux and bubblewrap; use the agent's own sandbox, or a virtual machine")

// Available says that macOS has no bubblewrap.
func Available() error { return errNeedsLinux }

// Gap returns nothing.
func Gap() string { return "" }

// Run fails.
func (Spec) Run(string, []string) error { return errNeedsLinux }

// Helper fails.
func Helper([]string, StartFunc) error { return errNeedsLinux }

// Confines reports false.
func Confines(int) bool { return false }
