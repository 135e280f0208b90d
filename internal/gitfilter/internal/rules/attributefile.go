package rules

import (
	"strconv"
	"strings"
)

const (
	blanks      = " \t\r\n"
	macroPrefix = "[attr]"
	// maxAttributeLine is the length from which Git ignores a line.
	maxAttributeLine = 2048
	nameBytes        = "-._0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
)

// parseAttributes reads a gitattributes file. Like Git, it passes over a line
// with a negated pattern or a bad name.
func parseAttributes(file []byte, dialect Dialect) (rules []attributeRule, macros map[string][]assignment) {
	macros = map[string][]assignment{}
	for line := range lines(file) {
		text := strings.TrimLeft(line, blanks)
		if text == "" || text[0] == '#' || len(line) >= maxAttributeLine {
			continue
		}
		head, rest := cutPattern(text)
		assignments, ok := parseAssignments(rest, dialect)
		switch name, isMacro := strings.CutPrefix(head, macroPrefix); {
		case !ok || strings.HasPrefix(head, "!"):
		case isMacro && name != "":
			macros[name] = assignments
		default:
			rules = append(rules, attributeRule{parsePattern(head, dialect), assignments})
		}
	}
	return rules, macros
}

// cutPattern splits off a line's first word, which may be quoted as in C.
func cutPattern(line string) (head, rest string) {
	if head, rest, ok := cutQuoted(line); ok {
		return head, rest
	}
	if end := strings.IndexAny(line, blanks); end >= 0 {
		return line[:end], line[end:]
	}
	return line, ""
}

func cutQuoted(line string) (text, rest string, ok bool) {
	if rest, ok = strings.CutPrefix(line, `"`); !ok {
		return "", "", false
	}
	var unquoted []byte
	for rest != "" && rest[0] != '"' {
		if rest[0] != '\\' {
			unquoted, rest = append(unquoted, rest[0]), rest[1:]
			continue
		}
		value, _, tail, err := strconv.UnquoteChar(rest, '"')
		if err != nil || strings.IndexByte("xuU", rest[1]) >= 0 { // Go's escapes, not Git's
			return "", "", false
		}
		unquoted, rest = append(unquoted, byte(value)), tail
	}
	rest, ok = strings.CutPrefix(rest, `"`)
	return string(unquoted), rest, ok
}

func parseAssignments(text string, dialect Dialect) (assignments []assignment, ok bool) {
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(blanks, r) }) {
		name, value, valued := strings.Cut(word, "=")
		next := assignment{name, Value{State: Set}}
		switch {
		case word[0] == '-':
			next = assignment{name[1:], Value{State: Unset}}
		case word[0] == '!':
			next = assignment{name[1:], Value{State: Unspecified}}
		case valued:
			next.Value = Value{State: Valued, Text: value}
		}
		if next.name == "" || next.name[0] == '-' || strings.Trim(next.name, nameBytes) != "" {
			return nil, false
		}
		if strings.HasPrefix(next.name, "builtin_") && dialect.changes().ReservesBuiltin {
			return nil, false
		}
		assignments = append(assignments, next)
	}
	return assignments, true
}
