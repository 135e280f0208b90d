package facility

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"testing"

	"vibefs/internal/gitversion"
)

// NewGit ends the test unless the machine has Git 2.55 or later, and returns that program.
// It is the git in PATH if that will do, and otherwise the one that `make new-git` installs.
// A test puts its directory first in the PATH of what it runs.
func NewGit(tb testing.TB) string {
	tb.Helper()
	program, err := findNewGit()
	Need(tb, func() error { return err })
	return program
}

var findNewGit = sync.OnceValues(func() (string, error) {
	if release, _, _ := gitversion.Installed(); release >= gitversion.Of(2, 55) {
		return exec.LookPath("git")
	}
	_, source, _, _ := runtime.Caller(0)
	program := filepath.Join(source, "..", "..", "..", ".cache", "new-git", "git")
	if _, err := os.Stat(program); err != nil {
		return "", fmt.Errorf("it needs Git 2.55 or later (`make new-git` installs one): %w", err)
	}
	return program, nil
})
