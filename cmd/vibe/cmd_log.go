package main

import (
	"strings"
	"time"

	"github.com/spf13/cobra"

	"vibefs/internal/advice"
	"vibefs/internal/english"
	"vibefs/internal/ipc"
	"vibefs/internal/terminal"
)

func (a *app) logCommand() *cobra.Command {
	var request ipc.GetLog
	var oneLine bool
	cmd := &cobra.Command{
		Use:   "log [ID]",
		Short: "List the commits that were made in a session",
		Long: `Lists a session's commits since its base, the newest first, and marks those that
are not promoted yet. Commits of the repository that the session has taken in, as
with "git rebase main", are left out.`,
		Example:           "  vibe log fix-login\n  vibe log fix-login --json | jq -r '.commits[].subject'",
		SuggestFor:        []string{"history", "commits"},
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeArgs(a.completeSessions()),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if request.VibeID, err = a.sessionID(args); err != nil {
				return err
			}
			log, err := a.client.Log(cmd.Context(), request)
			switch {
			case err != nil:
				return err
			case a.json:
				return a.printJSON(log)
			case log.Total == 0:
				a.errOut.Printf("%s has no commits of its own.\n", log.VibeID)
				a.hint("`%s` shows its edits", advice.Command("diff", log.VibeID))
				return nil
			}
			return a.page(func() error {
				a.printLog(log, oneLine)
				return nil
			})
		},
	}
	cmd.Flags().IntVarP(&request.Limit, "max-count", "n", 0, "list only the newest `N` commits")
	cmd.Flags().BoolVar(&oneLine, "oneline", false, "print only each commit's id and subject")
	return cmd
}

func (a *app) printLog(log ipc.Log, oneLine bool) {
	for i, c := range log.Commits {
		if oneLine {
			a.out.Printf("%s %s\n", shortCommit(c.Commit), c.Subject)
			continue
		}
		if i > 0 {
			a.out.Printf("\n")
		}
		state := terminal.Cyan.Of("not promoted")
		if c.Promoted {
			state = terminal.Green.Of("promoted")
		}
		a.out.Printf("%s %s\n", shortCommit(c.Commit), terminal.Bold.Of(string(c.Subject)))
		a.out.Printf("    %s, %s\n", terminal.Dim.Of(string(c.Author)+", "+c.Date.Local().Format(time.DateTime)), state)
		if c.Body != "" {
			a.out.Printf("    %s\n", terminal.Lines(strings.ReplaceAll(string(c.Body), "\n", "\n    ")))
		}
	}
}

// pointToBase tells of commits whose changes a diff or a status leaves out. Unlike a hint it
// cannot be silenced, since whoever reviews the session would miss that work.
func (a *app) pointToBase(id, base, head string, ownCommits int) {
	if head == base || a.json {
		return
	}
	omitted := "the commits that the session has taken in"
	if ownCommits > 0 {
		omitted = english.Count(ownCommits, "commit")
	}
	a.errOut.Printf("%s this leaves out %s; `%s` has it all\n", terminal.Cyan.Of("note:"), omitted, advice.Command("diff --base", id))
}
