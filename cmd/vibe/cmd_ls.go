package main

import (
	"cmp"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"vibefs/internal/english"
	"vibefs/internal/ipc"
	"vibefs/internal/listing"
)

func (a *app) lsCommand() *cobra.Command {
	var quiet, long bool
	cmd := &cobra.Command{
		Use:   "ls",
		Short: "List the sessions",
		Long: `Lists each session with its branch, its state, its commits ahead of and behind the
repository's HEAD, the lines that its work adds and removes, the processes in it,
the time since it last changed, and the message of its last commit. The state is
the first of these that holds:

  conflicted  a rebase or a git command has left conflicts
  edited      it has changes that are not committed
  merged      the repository's HEAD has its commits, or a squash of them
  promoted    all of its commits are promoted
  committed   it has commits to promote
  clean       it has no work

On a terminal, what does not fit is cut or left out. With --long, and into a pipe,
all is printed, after each session's base, number of changed paths, size on disk,
age and mount. Scripts should use --json.`,
		Example: `  vibe ls
  vibe ls --json | jq -r '.sessions[] | select(.processes == 0).vibe_id'
  vibe ls --quiet | xargs -n1 vibe promote`,
		Aliases: []string{"list"},
		RunE: func(cmd *cobra.Command, _ []string) error {
			reply, err := a.client.ListSessions(cmd.Context(), ipc.ListSessions{All: true, Details: !quiet})
			if err != nil {
				return err
			}
			return a.report(reply, func() {
				if !quiet {
					a.printSessions(reply.Sessions, long)
					return
				}
				for _, s := range reply.Sessions {
					a.out.Printf("%s\n", s.VibeID)
				}
			})
		},
	}
	cmd.Flags().BoolVarP(&quiet, "quiet", "q", false, "print only the ids, and measure nothing")
	cmd.Flags().BoolVarP(&long, "long", "l", false, "print every column whole, however narrow the terminal")
	return cmd
}

func (a *app) printSessions(sessions []ipc.ListedSession, long bool) {
	switch {
	case len(sessions) == 0:
		a.hint("there are no sessions; make one with `vibe run` or `vibe spawn`")
	case long || !a.out.IsTerminal():
		a.printWholeSessions(sessions)
	default:
		a.out.PrintLines(listing.Table(sessions, listing.Options{Width: a.out.Width(), Now: time.Now(), Storage: true}))
	}
	for _, s := range sessions {
		for _, warning := range s.Warnings {
			a.warn(s.VibeID + ": " + warning)
		}
	}
}

// printWholeSessions is what scripts read, so a column keeps its place and a new one goes at the end.
func (a *app) printWholeSessions(sessions []ipc.ListedSession) {
	table := a.out.Table("ID", "BASE", "BEHIND", "CHANGES", "SIZE", "AGE", "MOUNT",
		"BRANCH", "STATE", "AHEAD", "ADDED", "REMOVED", "PROCESSES", "IDLE", "MESSAGE")
	for _, s := range sessions {
		base, created, mount, branch := shortCommit(s.Base), age(s.UptimeSecs), listing.Mount(s), cmp.Or(s.Branch, "-")
		if s.Summary == nil {
			table.Row(s.VibeID, base, "?", "?", "?", created, mount, branch, "?", "?", "?", "?", "?", "?", "?")
			continue
		}
		table.Row(s.VibeID, base, s.Behind, s.ChangeCount, humanize.IBytes(uint64(s.DiskBytes)), created, mount,
			branch, s.State, s.Ahead, s.Added, s.Removed, s.Processes, english.Age(time.Since(s.LastActivity)), s.Subject)
	}
	table.PrintWhole()
}
