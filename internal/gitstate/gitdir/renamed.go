package gitdir

import (
	"slices"
	"strings"
)

// RenamedFrom returns the branch that `git branch -m` has made of ref, or "". A renamed
// branch takes its reflog along, with an entry for each rename.
func (logs Reflogs) RenamedFrom(ref string) string {
	for name, log := range logs {
		if strings.HasPrefix(name, "logs/refs/heads/") && slices.ContainsFunc(log, func(e ReflogEntry) bool {
			return e.Action == "Branch" && strings.HasPrefix(e.detail, "renamed "+ref+" to ")
		}) && !slices.ContainsFunc(log, func(e ReflogEntry) bool { return strings.HasPrefix(e.detail, "copied ") }) {
			return strings.TrimPrefix(name, "logs/")
		}
	}
	return ""
}
