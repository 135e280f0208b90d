package rules

import (
	"slices"
	"strings"
)

// Ignore is the ignore rules in force in a directory. Nil has none.
type Ignore struct {
	outer *Ignore
	dir   string
	rules []ignoreRule
}

type ignoreRule struct {
	pattern
	negated bool
}

// Add returns the rules with those of a file in dir laid over them.
func (ig *Ignore) Add(dir string, file []byte, foldCase bool) *Ignore {
	var rules []ignoreRule
	for line := range lines(file) {
		if line == "" || line[0] == '#' {
			continue
		}
		text, negated := strings.CutPrefix(trimTrailingSpaces(line), "!")
		rules = append(rules, ignoreRule{parsePattern(text, foldCase), negated})
	}
	if len(rules) == 0 {
		return ig
	}
	return &Ignore{outer: ig, dir: dir, rules: rules}
}

// Excludes reports whether the rules exclude a path itself. Whether a directory
// above it is excluded, which settles the matter, is for the caller to ask.
func (ig *Ignore) Excludes(path string, isDir bool) bool {
	for layer := ig; layer != nil; layer = layer.outer {
		s := below(layer.dir, path, isDir)
		for i := range slices.Backward(layer.rules) {
			if rule := &layer.rules[i]; rule.matches(s) {
				return !rule.negated
			}
		}
	}
	return false
}

// trimTrailingSpaces keeps a space that a backslash protects.
func trimTrailingSpaces(line string) string {
	trimmed := strings.TrimRight(line, " ")
	backslashes := len(trimmed) - len(strings.TrimRight(trimmed, `\`))
	if backslashes%2 == 1 && len(trimmed) < len(line) {
		return line[:len(trimmed)+1]
	}
	return trimmed
}
