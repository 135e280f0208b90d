package main

import (
	"context"
	"io"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"vibefs/internal/client"
	"vibefs/internal/english"
	"vibefs/internal/ipc"
	"vibefs/internal/refusal"
	"vibefs/internal/terminal"
)

func (a *app) mergeCommand() *cobra.Command {
	var options client.MergeOptions
	var abort bool
	cmd := &cobra.Command{
		Use:   "merge [ID...]",
		Short: "Check sessions, merge them into a branch, and close them",
		Long: `Commits a session's edits, rebases its commits onto a branch, runs the check in the
session, and fast-forwards the branch to exactly the commit that passed. It then
closes the session, and deletes its ref and the branch that VibeFS made for it.

Several sessions are a queue: each is checked on top of those before it. One that
conflicts, fails the check, or has a program at work in it stays as it was, and the
rest are merged. The exit status is then 3.

If the branch is checked out, its files follow. Uncommitted work there is never
touched: a session that would overwrite it is refused.`,
		Example: `  vibe merge fix-login
  vibe merge fix-login --squash -m "Fix the login"
  vibe merge agent-1 agent-2 agent-3 --check "make test"`,
		SuggestFor:        []string{"land", "finish", "done"},
		Args:              cobra.ArbitraryArgs,
		ValidArgsFunction: a.completeMoreSessions(),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			for _, name := range []string{"into", "check"} {
				if flag := cmd.Flags().Lookup(name); flag.Changed && flag.Value.String() == "" {
					return refusal.Usagef("--%s is empty; give it a value, or leave it out", name)
				}
			}
			if options.VibeIDs, err = a.severalSessionIDs(args); err != nil {
				return err
			}
			if abort {
				return a.abortMerge(cmd.Context(), options.VibeIDs)
			}
			return a.merge(cmd.Context(), options)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&options.Into, "into", "", "the `BRANCH` to merge into, in place of your checkout's")
	flags.BoolVar(&options.Squash, "squash", false, "make one commit of each session")
	flags.StringVarP(&options.Message, "message", "m", "", "the `MSG` of the squash, or else of the commit of uncommitted edits")
	flags.StringVar(&options.Check, "check", "", "the shell command `CMD` that must pass, in place of vibe.check")
	flags.BoolVar(&options.Keep, "keep", false, "leave the sessions open")
	flags.BoolVar(&options.NoHooks, "no-hooks", false, "do not run vibe.check or vibe.teardown")
	flags.BoolVar(&options.IgnoreRunning, "ignore-running", false, "merge even while programs, such as a server, run in a session")
	flags.BoolVar(&abort, "abort", false, "put a session back as it was before a merge that was killed")
	for _, name := range []string{"into", "squash", "message", "check", "keep"} {
		cmd.MarkFlagsMutuallyExclusive("abort", name)
	}
	completeFlag(cmd, "into", a.completeRevisions())
	return cmd
}

func (a *app) merge(ctx context.Context, options client.MergeOptions) error {
	if err := a.leaveMounts(); err != nil {
		return err
	}
	ctx, stop := untilSignalled(ctx)
	defer stop()

	// A check that has no terminal gets a process group, so that a signal to this process ends all of it.
	if options.Output = os.Stderr; !a.errOut.IsTerminal() {
		options.Output = io.MultiWriter(os.Stderr)
	}
	options.OnCheck = func(id, command string) { a.errOut.Printf("Checking %s: %s\n", id, terminal.Dim.Of(command)) }
	options.OnMerged, options.OnFailed = a.printMerged, a.printNotMerged
	result, err := a.client.Merge(ctx, options)
	tried := len(result.Merged) + len(result.Failed)
	if err != nil && ctx.Err() == nil {
		return err
	}
	if err := a.report(result, func() { a.printMergeSummary(result, len(options.VibeIDs)) }); err != nil {
		return err
	}
	switch {
	case ctx.Err() != nil && (tried < len(options.VibeIDs) || len(result.Failed) > 0):
		return exitStatus(exitInterrupted)
	case len(result.Failed) > 0:
		return exitStatus(exitRefused)
	}
	return nil
}

// untilSignalled ends a context at the first signal, which leaves time to put a session back. A second
// ends this process. Those that nohup or a shell has turned off stay so.
func untilSignalled(ctx context.Context) (_ context.Context, stop func()) {
	// A closed pipe must not end a merge half-way. SIGPIPE is caught and not ignored,
	// since the check would inherit an ignored signal.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	optional := slices.DeleteFunc([]os.Signal{os.Interrupt, syscall.SIGHUP}, signal.Ignored)
	ctx, stop = signal.NotifyContext(ctx, append(optional, syscall.SIGTERM)...)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}

func (a *app) printMerged(m ipc.MergedSession) {
	defer a.warn(m.Warnings...)
	if a.json {
		return
	}
	closed := "."
	if m.Closed {
		closed = ", and closed it."
	}
	if m.Commits == 0 {
		a.out.Printf("Found nothing to merge in %s%s\n", m.VibeID, closed)
	} else {
		a.out.Printf("Merged %s as %s (%s)%s\n", m.VibeID, shortCommit(m.Commit), english.Count(m.Commits, "commit"), closed)
	}
	a.printAbandoned(m.Abandoned)
}

func (a *app) printNotMerged(f ipc.FailedMerge) {
	a.errOut.Printf("%s %s was not merged: %s\n", terminal.Red.Of("error:"), f.VibeID, terminal.Lines(f.Reason))
	a.warn(f.Warnings...)
}

// printMergeSummary repeats the failures of a queue, which the output of later checks has scrolled away.
func (a *app) printMergeSummary(result ipc.Merged, asked int) {
	if asked == 1 || result.Into == "" {
		return
	}
	a.out.Printf("Merged %d of %d sessions into %s.\n", len(result.Merged), asked, result.Into)
	for _, f := range result.Failed {
		a.out.Printf("  %s: %s\n", f.VibeID, terminal.Lines(f.Reason))
	}
}

func (a *app) abortMerge(ctx context.Context, ids []string) error {
	if len(ids) > 1 {
		return refusal.Usagef("--abort takes one session: the one whose turn it was")
	}
	reply, err := a.client.AbortMerge(ctx, ids[0])
	if err != nil {
		return err
	}
	a.warn(reply.Warnings...)
	return a.report(reply, func() {
		if reply.Aborted {
			a.out.Printf("Put %s back as it was before the merge.\n", reply.VibeID)
		} else {
			a.out.Printf("%s is not in the middle of a merge.\n", reply.VibeID)
		}
	})
}
