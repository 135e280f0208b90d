// Package english words the counts and lists that messages contain.
package english

import (
	"fmt"
	"strconv"
	"strings"

	humanize "github.com/dustin/go-humanize/english"
)

// maxListed is how many items of a list a message shows.
const maxListed = 5

// Count returns a number with its noun: "1 stash", "2 stashes".
func Count(n int, noun string) string { return humanize.Plural(n, noun, "") }

// List abbreviates a list that may be long: `a, b, c, d, e and 2 more`.
func List(items []string) string {
	return abbreviate(items, func(item string) string { return item }, " and")
}

// QuotedList is List for items that may hold any byte, such as paths:
// `"a", "b", "c", "d", "e", and 2 more`.
func QuotedList(items []string) string { return abbreviate(items, strconv.Quote, ", and") }

func abbreviate(items []string, format func(string) string, conjunction string) string {
	shown := make([]string, min(len(items), maxListed))
	for i := range shown {
		shown[i] = format(items[i])
	}
	list := strings.Join(shown, ", ")
	if rest := len(items) - len(shown); rest > 0 {
		return fmt.Sprintf("%s%s %d more", list, conjunction, rest)
	}
	return list
}
