package terminal

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Lines marks an argument of [Stream.Printf] that may span lines.
type Lines string

// Escape rewrites, as C escapes, all that a terminal would act on and not show:
// control characters, marks that reorder text, and bytes that are not UTF-8.
func Escape(text string) string { return escape(text, "") }

// escapeLines is Escape for text of several lines: it keeps newlines and tabs.
func escapeLines(text string) string { return escape(text, "\n\t") }

func escape(text, keep string) string {
	var out strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if printable(r, size) || strings.ContainsRune(keep, r) {
			out.WriteString(text[:size])
		} else {
			writeEscapes(&out, text[:size])
		}
		text = text[size:]
	}
	return out.String()
}

func printable(r rune, size int) bool {
	if r == utf8.RuneError && size == 1 {
		return false
	}
	return !unicode.IsControl(r) && (r < utf8.RuneSelf || !unicode.Is(unicode.Bidi_Control, r))
}

// writeEscapes spells bytes as Git does in a quoted path.
func writeEscapes(out *strings.Builder, raw string) {
	const named, letters = "\a\b\t\n\v\f\r", "abtnvfr"
	for _, b := range []byte(raw) {
		if i := strings.IndexByte(named, b); i >= 0 {
			out.WriteString(`\` + letters[i:i+1])
		} else {
			fmt.Fprintf(out, `\%03o`, b)
		}
	}
}
