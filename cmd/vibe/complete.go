package main

import (
	"os/exec"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"vibefs/internal/layout"
)

// A completer lists the candidates for one argument or flag value.
type completer = cobra.CompletionFunc

func addCompletionCommand(root *cobra.Command) {
	root.InitDefaultCompletionCmd("completion")
	cmd, _, _ := root.Find([]string{"completion"})
	cmd.Short = "Print the completion script for a shell"
	cmd.Long = `Prints the script that completes commands, flags, session ids, snapshots and
revisions in bash, zsh, fish or powershell. ` + "`make install`" + ` and the packages
install the first three.`
	cmd.Example = "  source <(vibe completion bash)"
}

// completeArgs completes each argument with the completer at its position.
func completeArgs(completers ...completer) completer {
	return func(cmd *cobra.Command, args []string, prefix string) ([]cobra.Completion, cobra.ShellCompDirective) {
		if len(args) >= len(completers) {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return completers[len(args)](cmd, args, prefix)
	}
}

// completeFlag completes the value of a flag that cmd has.
func completeFlag(cmd *cobra.Command, flag string, complete completer) {
	if err := cmd.RegisterFlagCompletionFunc(flag, complete); err != nil {
		panic(err) // The flag's name is misspelt, and every test shows it.
	}
}

// completeFrom completes from the words that list returns for the arguments so far.
func (a *app) completeFrom(list func(args []string) []string) completer {
	return func(cmd *cobra.Command, args []string, prefix string) ([]cobra.Completion, cobra.ShellCompDirective) {
		if a.enterDirectory(cmd.Context()) != nil {
			return nil, cobra.ShellCompDirectiveError
		}
		words := slices.DeleteFunc(list(args), func(word string) bool { return !strings.HasPrefix(word, prefix) })
		return words, cobra.ShellCompDirectiveNoFileComp
	}
}

func (a *app) completeSessions() completer {
	return a.completeFrom(func([]string) []string { return a.sessionIDs() })
}

// completeMoreSessions completes each of any number of ids.
func (a *app) completeMoreSessions() completer {
	return a.completeFrom(func(args []string) []string {
		return slices.DeleteFunc(a.sessionIDs(), func(id string) bool { return slices.Contains(args, id) })
	})
}

func (a *app) completeRevisions() completer {
	return a.completeFrom(func([]string) []string {
		return append(a.gitWords("for-each-ref", "--format=%(refname:short)", "refs/heads", "refs/tags", "refs/remotes", "refs/vibes"), "HEAD")
	})
}

func (a *app) completeRemotes() completer {
	return a.completeFrom(func([]string) []string { return a.gitWords("remote") })
}

func completeFiles(*cobra.Command, []string, string) ([]cobra.Completion, cobra.ShellCompDirective) {
	return nil, cobra.ShellCompDirectiveDefault
}

func completeDirectories(*cobra.Command, []string, string) ([]cobra.Completion, cobra.ShellCompDirective) {
	return nil, cobra.ShellCompDirectiveFilterDirs
}

// gitWords returns the words that Git prints, or none if it fails.
func (a *app) gitWords(args ...string) []string {
	repo, err := a.client.Repository()
	if err != nil {
		return nil
	}
	out, _ := exec.Command("git", append([]string{"--git-dir=" + repo.Layout.CommonDir()}, args...)...).Output()
	return strings.Fields(string(out))
}

// completeSnapshots completes the snapshots of the session that the first
// argument names or, with none, of the one that holds the working directory.
func (a *app) completeSnapshots() completer { return a.completeFrom(a.snapshotNames) }

// completeSessionOrSnapshot completes the first word of "[ID] NAME".
func (a *app) completeSessionOrSnapshot() completer {
	return a.completeFrom(func([]string) []string { return append(a.snapshotNames(nil), a.sessionIDs()...) })
}

func (a *app) snapshotNames(args []string) []string {
	repo, err := a.client.Repository()
	id := repo.SessionID
	if len(args) > 0 && slices.Contains(a.sessionIDs(), args[0]) {
		id = args[0]
	}
	if err != nil || layout.ValidateID(id) != nil {
		return nil
	}
	names, _ := repo.Layout.SnapshotNames(id)
	return names
}
