package gitdriver

import (
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"vibefs/internal/gitcmd"
)

// reserved matches what must be a Git directory's own, even if a script mentions it.
var reserved = []string{
	// Git's
	"*HEAD", "*MSG", "*.lock", "AUTO_MERGE", "BISECT_*", "MERGE_*", "NOTES_*", "branches", "commondir", "config", "config.worktree",
	"description", "fsmonitor--daemon*", "gc.*", "gitdir", "hooks", "index", "index.*", "info", "logs", "lost-found", "modules", "objects",
	"packed-refs", "rebase-*", "refs", "reftable", "remotes", "rr-cache", "sequencer", "shallow", "sharedindex.*", "worktrees",
	"info/attributes", "info/exclude", "info/grafts", "info/refs", "info/sparse-checkout",
	// These go with the refs of the directory that they are in.
	"annex", "svn",
	// VibeFS keeps these.
	"lfs", "vibe", "vibe.*",
}

// gitCryptKeys is shared key by key. Through a link to the directory, `git-crypt lock`
// in a session would delete what may be the user's only copy.
const gitCryptKeys = "git-crypt/keys"

// InGitDir returns the paths in a repository's Git directory that its drivers keep there.
// Those are the ones that are named after a driver or its program, or that its commands or
// their scripts mention. checkout may be "".
func InGitDir(config *gitcmd.Config, commonDir, checkout string) []string {
	kept := foreignEntries(commonDir)
	if len(kept) == 0 { // That is nearly always so, and then no script is read.
		return nil
	}
	mentioned := map[string]bool{}
	for _, d := range All(config, Filter, Diff, Merge) {
		all := append(d.words(), d.Name)
		for _, script := range d.scripts(commonDir, checkout) {
			all = append(all, script.words...)
		}
		for _, word := range all {
			for name := range strings.SplitSeq(word, "/") {
				mentioned[strings.TrimPrefix(name, "git-")] = true
			}
		}
	}
	kept = slices.DeleteFunc(kept, func(name string) bool { return !mentioned[strings.TrimPrefix(path.Base(name), "git-")] })
	if i := slices.Index(kept, path.Dir(gitCryptKeys)); i >= 0 {
		kept = slices.Replace(kept, i, i+1, list(commonDir, gitCryptKeys)...)
	}
	return kept
}

func foreignEntries(commonDir string) []string {
	return slices.DeleteFunc(append(list(commonDir, "."), list(commonDir, "info")...), func(name string) bool {
		return slices.ContainsFunc(reserved, func(pattern string) bool {
			matches, _ := path.Match(pattern, name) // The patterns are well formed.
			return matches
		})
	})
}

// list returns nothing for a directory that cannot be read.
func list(top, dir string) (names []string) {
	entries, _ := os.ReadDir(filepath.Join(top, dir))
	for _, entry := range entries {
		names = append(names, path.Join(dir, entry.Name()))
	}
	return names
}
