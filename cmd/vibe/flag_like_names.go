package main

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"vibefs/internal/advice"
)

// flagLikeWarnings warns of a new id or snapshot name that starts with a dash. The
// name is the last of the operands, and the command shows how to type it.
func flagLikeWarnings(command string, operands ...string) []string {
	name := operands[len(operands)-1]
	if !advice.LooksLikeFlag(name) {
		return nil
	}
	return []string{fmt.Sprintf("%s looks like a flag, so commands take it only after --, as in `%s`",
		name, advice.Command(command, operands...))}
}

// explainFlagLikeName follows a usage error. If a session or a snapshot was taken
// for a flag, it prints the command line that was meant.
func (a *app) explainFlagLikeName(cmd *cobra.Command) {
	typed := os.Args[1:]
	if !cmd.HasParent() || a.enterDirectory(cmd.Context()) != nil {
		return
	}
	repo, err := a.client.Repository()
	if err != nil {
		return
	}
	var names []string
	for _, id := range repo.Layout.SessionIDs() {
		if id == repo.SessionID || slices.Contains(typed, id) {
			snapshots, _ := repo.Layout.SnapshotNames(id) // This is only a hint.
			names = append(append(names, id), snapshots...)
		}
	}
	path := strings.Fields(cmd.CommandPath())[1:]
	flags, operands, mistaken := separateFlags(cmd, typed, names)
	if mistaken == "" || len(operands) <= len(path) {
		return
	}
	words := strings.Join(slices.Concat(path, flags), " ")
	a.errOut.Printf("%s was taken for a flag; put it after --: `%s`\n", mistaken, advice.Command(words, operands[len(path):]...))
}

// separateFlags splits a command line into its flags, quoted and with their values,
// and its other words. One of names counts as such a word, and is returned as
// mistaken if it looks like a flag.
func separateFlags(cmd *cobra.Command, typed, names []string) (flags, operands []string, mistaken string) {
	for i := 0; i < len(typed); i++ {
		switch word := typed[i]; {
		case word == "--":
			return flags, append(operands, typed[i+1:]...), mistaken
		case !advice.LooksLikeFlag(word):
			operands = append(operands, word)
		case slices.Contains(names, word):
			operands, mistaken = append(operands, word), word
		default:
			flags = append(flags, advice.ShellWord(word))
			if takesValue(cmd, word) && i+1 < len(typed) {
				i++
				flags = append(flags, advice.ShellWord(typed[i]))
			}
		}
	}
	return flags, operands, mistaken
}

// takesValue reports whether the word after a flag is its value.
func takesValue(cmd *cobra.Command, word string) bool {
	flag := cmd.Flags().Lookup(strings.TrimPrefix(word, "--"))
	if len(word) == len("-x") {
		flag = cmd.Flags().ShorthandLookup(word[1:])
	}
	return flag != nil && flag.NoOptDefVal == ""
}
