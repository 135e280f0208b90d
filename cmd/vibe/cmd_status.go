package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"vibefs/internal/english"
	"vibefs/internal/ipc"
	"vibefs/internal/terminal"
)

func (a *app) statusCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "status [ID]",
		Short: "Show what promote would commit",
		Long: `Lists the files that differ from the session's HEAD, as "git add --all" would
see them: A is added, M modified, D deleted, and T changed in type. Ignored files
are left out.

It also shows commits that are not promoted yet, conflicts that a rebase left,
pushes that have not succeeded, and a restore, rebase or promote that is unfinished.
The changes in the session's commits are not listed: "vibe diff --base" has those.`,
		Example:           "  vibe status fix-login\n  vibe status --json | jq -r '.changes[].path'",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeArgs(a.completeSessions()),
		RunE: func(cmd *cobra.Command, args []string) error {
			id, err := a.sessionID(args)
			if err != nil {
				return err
			}
			status, err := a.client.Changes(cmd.Context(), ipc.GetChanges{VibeID: id})
			if err != nil {
				return err
			}
			a.warn(status.Warnings...)
			return a.report(status, func() { a.printStatus(status) })
		},
	}
}

var changeStyles = map[string]terminal.Style{"A": terminal.Green, "D": terminal.Red, "M": terminal.Yellow, "T": terminal.Cyan}

func (a *app) printStatus(status ipc.Changes) {
	for _, change := range status.Changes {
		a.out.Printf("%s %s\n", changeStyles[change.Status].Of(change.Status), change.Path)
	}
	if status.Commits > 0 {
		a.out.Printf("%s to promote, up to %s\n", english.Count(status.Commits, "commit"), shortCommit(status.Head))
	} else if len(status.Changes) == 0 {
		a.out.Printf("No changes in %s.\n", status.VibeID)
	}
	a.printSandbox(status.Sandbox)
	a.printConflicts(status.Conflicts)
	for _, op := range status.Unfinished {
		a.out.Printf("%s: %s\nOnce that is mended, `%s` finishes it, as far as that keeps newer work.\n",
			terminal.Red.Of("A "+op.Kind+" is unfinished"), terminal.Lines(op.Error), op.Remedy)
	}
	for _, push := range status.Pushes {
		a.out.Printf("Push of %s to %s: %s\n", shortCommit(push.Commit), push.Remote, terminal.Lines(pushState(push)))
	}
	a.pointToBase(status.VibeID, status.Base, status.Head, status.OwnCommits)
}

func pushState(push ipc.PendingPush) string {
	next := "given up"
	switch {
	case push.Attempts == 0:
		return "under way"
	case !push.NextTry.IsZero():
		next = "next in " + max(time.Until(push.NextTry), 0).Round(time.Second).String()
	}
	return fmt.Sprintf("%s failed, %s: %s", english.Count(push.Attempts, "attempt"), next, push.LastError)
}

func (a *app) printConflicts(conflicts []ipc.Conflict) {
	for _, c := range conflicts {
		a.out.Printf("%s %s: %s\n", terminal.Red.Of("conflict ("+c.Kind+")"), c.Path, conflictRemedy(c))
	}
}

func conflictRemedy(c ipc.Conflict) string {
	switch {
	case c.Markers:
		return "choose between the conflict markers"
	case c.Kind == "case":
		return fmt.Sprintf("rename or delete either it or %s", c.OtherPath)
	case c.OtherPath != "":
		return fmt.Sprintf("the other version is %s; move or delete that", c.OtherPath)
	}
	return "change or delete it, or keep it with `vibe resolve`"
}
