package main

import (
	"unicode/utf8"

	"github.com/spf13/cobra"

	"vibefs/internal/refusal"
)

// branchValue is the value of --branch. An empty one would mean no branch, and the
// socket would change one that is not text.
type branchValue string

func (b *branchValue) String() string { return string(*b) }

func (*branchValue) Type() string { return "string" }

func (b *branchValue) Set(name string) error {
	if name == "" || !utf8.ValidString(name) {
		return refusal.Usagef("give the name of a branch, in UTF-8")
	}
	*b = branchValue(name)
	return nil
}

func (a *app) addBranchFlag(cmd *cobra.Command, name *string, usage string) {
	cmd.Flags().Var((*branchValue)(name), "branch", usage)
	completeFlag(cmd, "branch", a.completeFrom(func([]string) []string {
		return a.gitWords("for-each-ref", "--format=%(refname:lstrip=2)", "refs/heads")
	}))
}
