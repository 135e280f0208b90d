package gitfilter

import (
	"runtime"
	"strings"
)

const maxNameLength = 255

// SafeName reports whether Git, with its default settings, would put a name in
// a work tree or an index. A crafted tree can hold names that leave the
// checkout or plant hooks in it: "..", one with a slash, or a spelling of ".git".
func SafeName(name string) bool {
	if name == "" || name == "." || name == ".." || len(name) > maxNameLength || strings.ContainsAny(name, "/\x00") {
		return false
	}
	if runtime.GOOS == "darwin" && strings.EqualFold(strings.Map(dropIgnoredByHFS, name), ".git") {
		return false
	}
	for part := range strings.SplitSeq(name, `\`) {
		if isDotGitOnNTFS(part) {
			return false
		}
	}
	return true
}

// SafePath reports whether each name in a slash-separated path is a [SafeName].
func SafePath(path string) bool {
	for name := range strings.SplitSeq(path, "/") {
		if !SafeName(name) {
			return false
		}
	}
	return true
}

// isDotGitOnNTFS follows core.protectNTFS, which is on everywhere: a checkout
// may be shared with Windows.
func isDotGitOnNTFS(name string) bool {
	name, _, _ = strings.Cut(name, ":")
	name = strings.TrimRight(name, ". ")
	return strings.EqualFold(name, ".git") || strings.EqualFold(name, "git~1")
}

func dropIgnoredByHFS(r rune) rune {
	if r >= 0x200c && r <= 0x200f || r >= 0x202a && r <= 0x202e || r >= 0x206a && r <= 0x206f || r == 0xfeff {
		return -1
	}
	return r
}
