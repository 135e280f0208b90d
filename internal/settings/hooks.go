package settings

import (
	"fmt"
	"strings"

	"vibefs/internal/gitcmd"
)

// The keys of the hooks.
const (
	SetupKey    = "vibe.setup"
	TeardownKey = "vibe.teardown"
	CheckKey    = "vibe.check"
)

// Hooks are the shell commands that are run in a session. One that is not set is empty.
type Hooks struct {
	// Setup is vibe.setup: a shell command that runs in each new session.
	Setup string
	// Teardown is vibe.teardown: a shell command that runs in a session before it is closed.
	Teardown string
	// Check is vibe.check: a shell command that must succeed in a session before it is merged.
	Check string
}

// ParseHooks reads the hooks of the checkouts at workTrees. It passes over a value that the
// repository's config includes from a file in one, since a merge or a pull can change that file.
func ParseHooks(config *gitcmd.Config, workTrees ...string) (hooks Hooks, warnings []string) {
	read := func(key string) string {
		command, skipped := config.TextOutside(key, workTrees...)
		if skipped != "" {
			warnings = append(warnings, fmt.Sprintf("%[1]s in %[2]s is ignored, since that file is in the checkout; set it with `git config %[1]s`", key, skipped))
		}
		return strings.TrimSpace(command)
	}
	return Hooks{Setup: read(SetupKey), Teardown: read(TeardownKey), Check: read(CheckKey)}, warnings
}
