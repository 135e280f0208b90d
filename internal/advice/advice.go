// Package advice writes the commands that messages suggest, so that they work
// when they are pasted into a shell.
package advice

import (
	"slices"
	"strings"
	"unicode"
)

// Command returns a vibe command line. words are the subcommand and then its
// flags, as they are to be typed; the operands are quoted where they need it.
//
//	Command("close --force", "x")   vibe close x --force
//	Command("close --force", "-x")  vibe close --force -- -x
func Command(words string, operands ...string) string {
	var quoted string
	for _, operand := range operands {
		quoted += " " + ShellWord(operand)
	}
	if slices.ContainsFunc(operands, LooksLikeFlag) {
		return "vibe " + words + " --" + quoted
	}
	if name, flags, ok := strings.Cut(words, " -"); ok {
		return "vibe " + name + quoted + " -" + flags
	}
	return "vibe " + words + quoted
}

// LooksLikeFlag reports whether an operand has to come after "--".
func LooksLikeFlag(operand string) bool { return strings.HasPrefix(operand, "-") }

// ShellWord quotes text, if need be.
func ShellWord(text string) string {
	special := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("_-+=/.,:@%", r)
	}
	if text != "" && !strings.ContainsFunc(text, special) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
