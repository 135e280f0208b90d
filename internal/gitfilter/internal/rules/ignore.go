package rules

import (
	"bytes"
	"strings"
)

// Ignore is the ignore rules in force in a directory. Nil has none.
type Ignore struct {
	outer *Ignore
	dir   string
	rules []ignoreRule
	index index
}

// Line is a rule as its file has it. Its address tells it from others with the same text.
type Line string

type ignoreRule struct {
	pattern
	line    Line
	negated bool
}

// Add returns the rules with those of a file in dir laid over them.
func (ig *Ignore) Add(dir string, file []byte, dialect Dialect) *Ignore {
	if len(file) == 0 {
		return ig
	}
	rules := make([]ignoreRule, 0, bytes.Count(file, []byte("\n"))+1)
	for line, raw := range lines(file) {
		if line == "" || line[0] == '#' {
			continue
		}
		text, negated := strings.CutPrefix(trimTrailingSpaces(line), "!")
		rules = append(rules, ignoreRule{parsePattern(text, dialect), raw, negated})
	}
	if len(rules) == 0 {
		return ig
	}
	return &Ignore{outer: ig, dir: dir, rules: rules, index: newIndex(len(rules), func(i int) *pattern { return &rules[i].pattern })}
}

// ExcludedBy returns the rule that excludes a path itself, or nil. Whether a directory
// above it is excluded, which settles the matter, is for the caller to ask.
func (ig *Ignore) ExcludedBy(path string, isDir bool) *Line {
	for layer := ig; layer != nil; layer = layer.outer {
		s := below(layer.dir, path, isDir)
		for i := range layer.index.candidates(s.path) {
			switch rule := &layer.rules[i]; {
			case !rule.matches(s):
			case rule.negated:
				return nil
			default:
				return &rule.line
			}
		}
	}
	return nil
}

// Dir returns the directory of the last file that was added.
func (ig *Ignore) Dir() string { return ig.dir }

// Outer returns the rules as they were before that file.
func (ig *Ignore) Outer() *Ignore { return ig.outer }

// Excerpt returns that file with only its negated rules and those in keep.
func (ig *Ignore) Excerpt(keep map[*Line]bool) []byte {
	file := []byte("\n") // A later line may start like a byte-order mark.
	for i := range ig.rules {
		if rule := &ig.rules[i]; rule.negated || keep[&rule.line] {
			file = append(append(file, rule.line...), '\n')
		}
	}
	return file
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
