// Package gitversion says which release of Git is installed.
package gitversion

import (
	"fmt"
	"os/exec"
	"strings"
)

// A Release is a major and a minor version. A later release compares as greater.
type Release int

// Of returns the release major.minor.
func Of(major, minor int) Release { return Release(major<<16 | minor) }

// Installed returns the release of the git on the PATH, and the line that names it.
func Installed() (Release, string, error) {
	out, err := exec.Command("git", "version").Output()
	if err != nil {
		return 0, "", err
	}
	line := strings.TrimSpace(string(out))
	var major, minor int
	if _, err := fmt.Sscanf(line, "git version %d.%d", &major, &minor); err != nil {
		return 0, line, fmt.Errorf("%q names no version", line)
	}
	return Of(major, minor), line, nil
}
