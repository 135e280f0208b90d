package gitdriver

import (
	"regexp"
	"slices"
	"strings"
	"sync"

	"vibefs/internal/gitcmd"
)

// dotGitPaths matches the start of a path into .git, from the top of the work tree.
var dotGitPaths = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(^|[\s"'=;&|(<])(?:\./)?\.git/|--show-toplevel(\)"?)/\.git/`)
})

// Relocate returns a setting that also holds where .git is a file. If it is a driver's
// command, its paths through .git then ask Git for the directory.
func Relocate(s gitcmd.Setting) gitcmd.Setting {
	kind, _, _ := strings.Cut(s.Key, ".")
	if !slices.Contains(commandNames[Kind(kind)], s.Key[strings.LastIndexByte(s.Key, '.')+1:]) || !strings.Contains(s.Value, ".git/") {
		return s
	}
	const gitDir = "$(git rev-parse --git-common-dir)"
	var command strings.Builder
	done := 0
	for _, at := range dotGitPaths().FindAllStringSubmatchIndex(s.Value, -1) {
		switch before := s.Value[:max(at[0], at[3])]; {
		case at[4] >= 0:
			command.WriteString(before[done:] + "--git-common-dir" + s.Value[at[4]:at[5]] + "/")
		case strings.Count(before, `"`)%2 == 1:
			command.WriteString(before[done:] + gitDir + "/")
		case strings.Count(before, "'")%2 == 1 && !strings.Contains(before, " -c "): // No shell will read what is in these quotes.
			command.WriteString(before[done:] + `'"` + gitDir + `"'/`)
		default:
			command.WriteString(before[done:] + `"` + gitDir + `"/`)
		}
		done = at[1]
	}
	s.Value = command.String() + s.Value[done:]
	return s
}
