package layout

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// SandboxMount is where a sandbox shows its SandboxSocketDir.
const SandboxMount = "/run/vibe"

// SandboxesRoot is the parent of every Sandbox directory.
func (l Layout) SandboxesRoot() string { return l.in("sandboxes") }

// Sandbox is a directory that only a sandboxed session has, and that is deleted with it.
func (l Layout) Sandbox(id string) string { return filepath.Join(l.SandboxesRoot(), id) }

// SandboxSocketDir has the socket that acts on one sandboxed session. A sandbox mounts the
// directory and not the socket, which each start of the daemon makes anew.
func (l Layout) SandboxSocketDir(id string) string { return filepath.Join(l.Sandbox(id), "run") }

// OutsideGitDir has the config with which Git works in a sandboxed session from outside the sandbox.
func (l Layout) OutsideGitDir(id string) string { return filepath.Join(l.Sandbox(id), "git") }

// IsSandboxed reports whether a session is sandboxed. In doubt, it is.
func (l Layout) IsSandboxed(id string) bool {
	_, err := os.Lstat(l.Sandbox(id))
	return !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR)
}

// SandboxedGitDir returns the GitDir of a sandboxed session in which path lies, or "".
func (l Layout) SandboxedGitDir(path string) string {
	rest, inside := strings.CutPrefix(path, l.GitRoot()+"/")
	if id, _, _ := strings.Cut(rest, "/"); inside && l.IsSandboxed(id) {
		return l.GitDir(id)
	}
	return ""
}
