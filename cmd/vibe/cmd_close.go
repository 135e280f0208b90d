package main

import (
	"cmp"
	"context"
	"slices"

	"github.com/spf13/cobra"

	"vibefs/internal/client"
	"vibefs/internal/ipc"
	"vibefs/internal/refusal"
)

func (a *app) closeCommand() *cobra.Command {
	var request ipc.Close
	var merged bool
	var into string
	var hooks client.HookOptions
	cmd := &cobra.Command{
		Use:   "close [ID...]",
		Short: "Unmount and delete sessions",
		Long: `Unmounts a session and deletes it, with its snapshots and ignored files. What was
promoted stays, at refs/vibes/ID.

While the session or a snapshot has work that the repository lacks, or a process
uses its mount, this says which and how to keep it, changes nothing, and exits with
status 3. Commits that only a reflog names stay in the repository until git gc
prunes them, and those that were abandoned are listed. Of several sessions, the
others are closed all the same.

--merged chooses the sessions that have made commits and have no edits, if HEAD has
all of their work, even squashed or rebased. It also deletes their refs, and the
branches that VibeFS made for them. With ids, it chooses among those.`,
		Example: `  vibe close fix-login
  vibe close dead-end other-try --force
  vibe close --merged`,
		SuggestFor:        []string{"rm", "remove", "delete"},
		Args:              cobra.ArbitraryArgs,
		ValidArgsFunction: a.completeMoreSessions(),
		RunE: func(cmd *cobra.Command, args []string) error {
			if merged {
				return a.closeMerged(cmd.Context(), args, into, request, hooks)
			} else if cmd.Flags().Changed("into") {
				return refusal.Usagef("--into says what --merged compares with; add --merged")
			}
			ids, err := a.severalSessionIDs(args)
			if err == nil {
				err = a.leaveMounts()
			}
			if err != nil {
				return err
			} else if len(args) > 1 {
				return a.closeSeveral(cmd.Context(), ids, request, hooks)
			}
			request.VibeID = ids[0]
			reply, err := a.client.CloseSession(cmd.Context(), request, hooks)
			if err != nil {
				return err
			}
			a.warn(reply.Warnings...)
			return a.report(reply, func() { a.printClosed(reply) })
		},
	}
	cmd.Flags().BoolVar(&merged, "merged", false, "close each session whose work is all merged, and delete its refs")
	cmd.Flags().StringVar(&into, "into", "HEAD", "the `REV` that --merged looks for the work in")
	completeFlag(cmd, "into", a.completeRevisions())
	cmd.Flags().BoolVarP(&request.Force, "force", "f", false, "close it even if it is in use, and lose its unpromoted work")
	addHooksFlag(cmd, &hooks, "vibe.teardown")
	return cmd
}

// closedSessions is the result of a close with several ids, or with --merged.
type closedSessions struct {
	Closed []ipc.Closed  `json:"closed"`
	Failed []failedClose `json:"failed"`
}

type failedClose struct {
	VibeID string `json:"vibe_id"`
	Reason string `json:"reason"`
}

func (a *app) closeMerged(ctx context.Context, among []string, into string, request ipc.Close, hooks client.HookOptions) error {
	if err := a.leaveMounts(); err != nil {
		return err
	}
	for _, id := range among {
		if _, err := a.session(ctx, []string{id}); err != nil {
			return err
		}
	}
	found, err := a.client.FindMerged(ctx, ipc.FindMerged{Into: into})
	if err != nil {
		return err
	}
	a.warn(found.Warnings...)
	ids := slices.DeleteFunc(found.VibeIDs, func(id string) bool { return len(among) > 0 && !slices.Contains(among, id) })
	if len(ids) == 0 && !a.json {
		a.out.Printf("No session is merged into %s.\n", into)
	}
	request.MergedInto = cmp.Or(into, "HEAD")
	return a.closeSeveral(ctx, ids, request, hooks)
}

// closeSeveral exits with status 3 if a close was refused, and otherwise as one that failed would.
func (a *app) closeSeveral(ctx context.Context, ids []string, request ipc.Close, hooks client.HookOptions) error {
	result, status := closedSessions{Closed: []ipc.Closed{}, Failed: []failedClose{}}, exitDone
	for _, request.VibeID = range ids {
		reply, err := a.client.CloseSession(ctx, request, hooks)
		if err != nil {
			a.printError(err)
			result.Failed, status = append(result.Failed, failedClose{request.VibeID, err.Error()}), max(status, statusOf(err))
			continue
		}
		a.warn(reply.Warnings...)
		if result.Closed = append(result.Closed, reply); !a.json {
			a.printClosed(reply)
		}
	}
	if err := a.report(result, func() {}); err != nil || status == exitDone {
		return err
	}
	return exitStatus(status)
}

func (a *app) printClosed(reply ipc.Closed) {
	a.out.Printf("Closed %s.\n", reply.VibeID)
	a.printAbandoned(reply.Abandoned)
}

func (a *app) printAbandoned(commits []ipc.AbandonedCommit) {
	for _, c := range commits {
		a.out.Printf("Left behind by %s, on no branch: %s %s\n", c.VibeID, shortCommit(c.Commit), c.Subject)
	}
	if len(commits) > 0 {
		a.hint("until git gc prunes it, keep a commit with `git branch NAME %s`", shortCommit(commits[0].Commit))
	}
}
