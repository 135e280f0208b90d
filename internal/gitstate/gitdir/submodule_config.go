package gitdir

import (
	"slices"
	"strings"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb"
)

// SubmoduleConfig returns the config of a submodule in a session. settings are those of the
// user's copy, as `git config --list --null` prints them, with includes followed. workTree may be unknown.
func SubmoduleConfig(settings []byte, format gitodb.Format, workTree string) []byte {
	own := []gitcmd.Setting{{Key: "core.repositoryformatversion", Value: "0"}}
	if workTree != "" {
		own = append(own, gitcmd.Setting{Key: "core.worktree", Value: workTree})
	}
	// The session's hook answers for its own work tree only.
	own = append(own, gitcmd.Setting{Key: "core.fsmonitor", Value: "false"})
	// Staging would start Git to read a config that has this key, and false is its default.
	own = append(own, slices.DeleteFunc(slices.Clone(overrides), func(s gitcmd.Setting) bool { return s.Key == "core.ignorecase" })...)
	if format != gitodb.SHA1 {
		own[0].Value = "1"
		own = append(own, gitcmd.Setting{Key: "extensions.objectformat", Value: format.String()})
	}
	cloned := slices.DeleteFunc(gitcmd.ParseConfigList(string(settings)), func(s gitcmd.Setting) bool {
		return s.Key != "extensions.partialclone" && describesCheckout(s) || strings.HasPrefix(s.Key, "include.") || strings.HasPrefix(s.Key, "includeif.")
	})
	return gitcmd.EncodeConfig(slices.Concat(own, cloned))
}
