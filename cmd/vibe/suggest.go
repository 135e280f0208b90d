package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// similarSessions returns what the user may have meant by an id that names no session.
func (a *app) similarSessions() []string {
	if a.typedID == "" {
		return nil
	}
	ids := a.sessionIDs()
	if slices.Contains(ids, a.typedID) {
		return nil
	}
	return similar(a.typedID, ids)
}

func similarCommands(parent *cobra.Command, typed string) []string {
	for _, cmd := range parent.Commands() {
		if slices.Contains(cmd.SuggestFor, typed) {
			return []string{cmd.Name()}
		}
	}
	return similar(typed, commandNames(parent))
}

func commandNames(parent *cobra.Command) []string {
	var names []string
	for _, cmd := range parent.Commands() {
		if cmd.IsAvailableCommand() {
			names = append(names, cmd.Name())
		}
	}
	return names
}

// similar returns the few names that are closest to what was typed, if any is close.
func similar(typed string, names []string) []string {
	const most = 3
	typed = strings.ToLower(typed)
	var closest []string
	least := min(2, len(typed)/2)
	for _, name := range names {
		lower := strings.ToLower(name)
		d := editDistance(typed, lower)
		if len(typed) > 1 && strings.HasPrefix(lower, typed) {
			d = min(d, 1)
		}
		if d < least {
			closest, least = nil, d
		}
		if d == least && len(closest) < most {
			closest = append(closest, name)
		}
	}
	return closest
}

// editDistance counts the letters to add, drop, change or swap to turn a into b.
func editDistance(a, b string) int {
	var older, previous []int
	for i := range len(a) + 1 {
		row := make([]int, len(b)+1)
		for j := range row {
			switch {
			case i == 0 || j == 0:
				row[j] = i + j
			case a[i-1] == b[j-1]:
				row[j] = previous[j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				row[j] = older[j-2] + 1
			default:
				row[j] = min(previous[j], previous[j-1], row[j-1]) + 1
			}
		}
		older, previous = previous, row
	}
	return previous[len(b)]
}

func didYouMean(names []string) string {
	return "Did you mean " + strings.Join(names, " or ") + "?"
}
