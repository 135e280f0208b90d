// Package wildmatch matches Git's globs: those of ignore rules, of attributes, and of the
// conditions of includes in its config.
package wildmatch

import "strings"

// matchResult is the result of matching the rest of a glob. The two ways of giving
// up tell the stars before it that a longer match is futile, which keeps a
// pattern of many stars from taking exponential time.
type matchResult int

const (
	matched matchResult = iota
	mismatched
	outOfText    // no star can help
	stuckAtSlash // only a "**" can help
)

// Glob is a pattern of gitignore(5), in which only "**" matches a slash.
type Glob struct {
	Pattern  string
	FoldCase bool
}

// Matches reports whether the pattern matches all of text.
func (g Glob) Matches(text string) bool { return g.match(0, text) == matched }

// SetEnd returns where the bracket expression that opens at position at ends, or 0 if
// it is malformed.
func (g Glob) SetEnd(at int) int {
	end, _ := g.matchSet(at+1, 0)
	return end
}

// match compares the pattern from position at with text.
func (g Glob) match(at int, text string) matchResult {
	for ; at < len(g.Pattern); text = text[1:] {
		if g.Pattern[at] == '*' {
			return g.matchStars(at, text)
		}
		if text == "" {
			return outOfText
		}
		next, ok := g.matchByte(at, g.Fold(text[0]))
		if !ok {
			return mismatched
		}
		at = next
	}
	if text != "" {
		return mismatched
	}
	return matched
}

// matchByte compares one element of the pattern, and returns where it ends.
func (g Glob) matchByte(at int, b byte) (next int, ok bool) {
	switch g.Pattern[at] {
	case '?':
		return at + 1, b != '/'
	case '[':
		next, ok = g.matchSet(at+1, b)
		return next, ok && b != '/'
	case '\\':
		return at + 2, at+1 < len(g.Pattern) && g.Pattern[at+1] == b
	default:
		return at + 1, g.Fold(g.Pattern[at]) == b
	}
}

func (g Glob) matchStars(at int, text string) matchResult {
	rest := strings.TrimLeft(g.Pattern[at:], "*")
	end := len(g.Pattern) - len(rest)
	// Two stars are special only as a whole component of the path.
	deep := end-at > 1 && (at == 0 || g.Pattern[at-1] == '/') &&
		(rest == "" || rest[0] == '/' || strings.HasPrefix(rest, `\/`))
	if deep && strings.HasPrefix(rest, "/") {
		return g.matchAtAnyDepth(end+1, text)
	}
	for i := 0; ; i++ {
		result := g.match(end, text[i:])
		switch {
		case result == matched || result == outOfText || result == stuckAtSlash && !deep:
			return result
		case i == len(text):
			return outOfText
		case text[i] == '/' && !deep:
			return stuckAtSlash
		}
	}
}

// matchAtAnyDepth matches what follows "**/", which stands for any number of
// directories, or none.
func (g Glob) matchAtAnyDepth(at int, text string) matchResult {
	for more := true; more; _, text, more = strings.Cut(text, "/") {
		if result := g.match(at, text); result == matched || result == outOfText {
			return result
		}
	}
	return outOfText
}

// matchSet compares b with the bracket expression whose content starts at at.
// A malformed one matches nothing.
func (g Glob) matchSet(at int, b byte) (next int, ok bool) {
	set := g.Pattern[at:]
	negated := set != "" && (set[0] == '!' || set[0] == '^')
	if negated {
		set = set[1:]
	}
	found := false
	// fromBracket starts at the next "]". Looking for that anew at each member of a long
	// set would take quadratic time.
	fromBracket := set
	for first := true; first || !strings.HasPrefix(set, "]"); first = false {
		if first || len(fromBracket) > len(set) {
			end := strings.IndexByte(set, ']')
			if end < 0 {
				return 0, false
			}
			fromBracket = set[end:]
		}
		var member, valid bool
		if set, member, valid = g.matchMember(set, len(set)-len(fromBracket), b); !valid {
			return 0, false
		}
		found = found || member
	}
	return len(g.Pattern) - len(set) + 1, found != negated
}

// matchMember consumes a class, a range or a single byte of a set, whose next "]" is at end.
func (g Glob) matchMember(set string, end int, b byte) (rest string, member, valid bool) {
	if body, rest := set[:end], set[end+1:]; len(body) > 2 && strings.HasPrefix(body, "[:") && strings.HasSuffix(body, ":") {
		ranges, known := classes[body[2:len(body)-1]]
		return rest, g.inRanges(ranges, b), known
	}
	low, rest, valid := setByte(set)
	if len(rest) < 2 || rest[0] != '-' || rest[1] == ']' {
		return rest, b == low, valid
	}
	high, rest, valid := setByte(rest[1:])
	return rest, b == low || g.inRanges(string([]byte{low, high}), b), valid
}

func setByte(set string) (b byte, rest string, valid bool) {
	set = strings.TrimPrefix(set, `\`)
	if set == "" {
		return 0, "", false
	}
	return set[0], set[1:], true
}

// classes holds the bounds of each class's ranges, in pairs.
var classes = map[string]string{
	"alnum": "09AZaz", "alpha": "AZaz", "blank": "  \t\t", "cntrl": "\x00\x1f\x7f\x7f",
	"digit": "09", "graph": "!~", "lower": "az", "print": " ~", "punct": "!/:@[`{~",
	"space": "  \t\n\r\r", "upper": "AZ", "xdigit": "09AFaf",
}

func (g Glob) inRanges(ranges string, b byte) bool {
	other := b
	if g.FoldCase && 'a' <= b && b <= 'z' {
		other = b - 'a' + 'A'
	}
	for ; len(ranges) >= 2; ranges = ranges[2:] {
		if ranges[0] <= b && b <= ranges[1] || ranges[0] <= other && other <= ranges[1] {
			return true
		}
	}
	return false
}

// Fold returns a byte as the pattern compares it.
func (g Glob) Fold(b byte) byte {
	if g.FoldCase {
		return Lower(b)
	}
	return b
}

// Lower lowers an ASCII letter. Git folds no other.
func Lower(b byte) byte {
	if 'A' <= b && b <= 'Z' {
		return b - 'A' + 'a'
	}
	return b
}
