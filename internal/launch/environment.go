package launch

import (
	"os"
	"slices"
	"strings"
)

// userWideGitVariables say where the user's own configuration is, or how to
// reach a remote. They hold for every command, whichever one starts the daemon.
var userWideGitVariables = []string{
	"GIT_CONFIG_GLOBAL", "GIT_CONFIG_SYSTEM", "GIT_CONFIG_NOSYSTEM", "GIT_ATTR_NOSYSTEM",
	"GIT_SSH", "GIT_SSH_COMMAND", "GIT_SSH_VARIANT", "GIT_SSL_CAINFO", "GIT_SSL_CAPATH",
}

// Environment is the daemon's: this process's, less what belongs to one
// command. A hook's GIT_INDEX_FILE, say, would mislead the daemon for good.
func Environment() []string {
	return slices.DeleteFunc(os.Environ(), func(entry string) bool {
		name, _, _ := strings.Cut(entry, "=")
		return isPerCommand(name)
	})
}

func isPerCommand(name string) bool {
	if strings.HasPrefix(name, "GIT_") {
		return !slices.Contains(userWideGitVariables, name)
	}
	return IsSessionVariable(name) || name == "PWD" || name == "OLDPWD"
}

// IsSessionVariable reports whether a variable tells a command about the session that it runs in.
func IsSessionVariable(name string) bool {
	return slices.Contains([]string{"VIBE_ID", "VIBE_PORT", "VIBE_CHECKOUT", "VIBE_PARENT"}, name)
}
