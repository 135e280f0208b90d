package gitcmd

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"vibefs/internal/gitversion"
	"vibefs/internal/statcache"
)

// Installation is what the git on the PATH has compiled in.
type Installation struct {
	// Release is zero if Git names none.
	Release gitversion.Release
	// Version is the line that git version prints.
	Version string
	// systemAttributes is the path of the system's attributes file.
	systemAttributes string
}

// installed is the last answer, which holds until the program is replaced.
var installed struct {
	sync.Mutex
	program statcache.Fingerprint
	Installation
}

// program returns the path of the git on the PATH, or "".
func program() string {
	path, _ := exec.LookPath("git")
	return path
}

// findInstallation reports no failure: the next git that is run will.
func findInstallation(ctx context.Context, gitDir string) Installation {
	installed.Lock()
	defer installed.Unlock()
	current := fingerprint(program())
	if current == installed.program {
		return installed.Installation
	}
	var found Installation
	found.Release, found.Version, _ = gitversion.Installed()
	path, err := findSystemAttributes(ctx, gitDir, found.Release)
	if found.systemAttributes = path; err == nil {
		installed.program, installed.Installation = current, found
	}
	return found
}

func findSystemAttributes(ctx context.Context, gitDir string, release gitversion.Release) (string, error) {
	if release >= gitversion.Of(2, 42) {
		return New(ctx, gitDir, "var", "GIT_ATTR_SYSTEM").Env("GIT_ATTR_NOSYSTEM=0").Text()
	}
	// An older Git does not say, so this follows the default of its Makefile.
	path, err := expandPath(ctx, gitDir, "%(prefix)/etc/gitattributes")
	if err != nil || filepath.Clean(path) == "/usr/etc/gitattributes" {
		return "/etc/gitattributes", err
	}
	return path, nil
}

// SystemAttributes returns the path of the system's attributes, which need not exist,
// or "" if Git is told not to read them.
func (i Installation) SystemAttributes() string {
	if slices.Contains([]string{"", "0", "false", "no", "off"}, strings.ToLower(os.Getenv("GIT_ATTR_NOSYSTEM"))) {
		return i.systemAttributes
	}
	return ""
}
