package layout

import "path/filepath"

// SandboxesRoot is the parent of every Sandbox directory.
func (l Layout) SandboxesRoot() string { return l.in("sandboxes") }

// Sandbox is a directory that only a sandboxed session has, and that is deleted with it.
func (l Layout) Sandbox(id string) string { return filepath.Join(l.SandboxesRoot(), id) }

// SandboxSocketDir has the socket that acts on one sandboxed session. A sandbox mounts the
// directory and not the socket, which each start of the daemon makes anew.
func (l Layout) SandboxSocketDir(id string) string { return filepath.Join(l.Sandbox(id), "run") }
