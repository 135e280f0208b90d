package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"vibefs/internal/advice"
	"vibefs/internal/client"
	"vibefs/internal/ipc"
	"vibefs/internal/layout"
	"vibefs/internal/refusal"
)

func (a *app) spawnCommand() *cobra.Command {
	var request ipc.Spawn
	var mounting mountFlags
	var hooks client.HookOptions
	cmd := &cobra.Command{
		Use:   "spawn [ID] [-- CMD...]",
		Short: "Create a session and mount it",
		Long: `Creates a session from a commit, exports it, mounts it, and prints the mount's
path and nothing else. With no ID, one is made up. An ID is 1 to 64 of
A-Z a-z 0-9 . _ - and must be valid in a Git ref. One that starts with - gets
a warning, since commands then take it only after --.

The session is detached, unless --branch gives it a branch of the repository's, as
git worktree add would. One that exists, here or on a remote, is its start.

--mount auto uses NFS where you can mount it without a prompt, and FUSE
otherwise. --mount overlay works at the speed of the disk, and shares clean files
with other sessions; unless you are root, only exec and sh can write to it.
--mount none only exports the session, and prints the command that mounts it, for
a container, a virtual machine or another host.

The post-checkout hook runs in the new mount, as for git worktree add, and then the
shell command vibe.setup. What they print goes to standard error. A failure of the
first is only a warning. If the second fails, so does spawn, and the session stays.

After --, CMD runs in the new session as with exec. The session stays when it ends.

Inside a session's mount, HEAD and REV still mean the repository's; fork starts
from the session. To go on with a session that was promoted and closed, spawn it --from vibes/ID.`,
		Example: `  cd "$(vibe spawn)"
  vibe spawn fix-login --from origin/main
  vibe spawn review --branch feature/login
  vibe spawn try-it --dirty -- make test`,
		SuggestFor: []string{"new", "create", "add", "init"},
		Args:       checkSpawnArgs,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if request.MountOptions, err = mounting.options(); err != nil {
				return err
			}
			ids, argv := splitAtDash(cmd, args)
			if len(ids) > 0 {
				request.VibeID = ids[0]
			}
			return a.spawn(cmd.Context(), request, hooks, argv)
		},
	}
	cmd.Flags().StringVar(&request.From, "from", "", "start from the commit `REV` (default HEAD)")
	a.addBranchFlag(cmd, &request.Branch, "work on the branch `NAME`, and make it if it is new")
	cmd.Flags().BoolVar(&request.Dirty, "dirty", false, "carry over the checkout's uncommitted changes")
	addHooksFlag(cmd, &hooks, "the post-checkout hook and vibe.setup")
	mounting.register(cmd)
	completeFlag(cmd, "from", a.completeRevisions())
	return cmd
}

func checkSpawnArgs(cmd *cobra.Command, args []string) error {
	ids, _ := splitAtDash(cmd, args)
	switch {
	case len(ids) > 1:
		return refusal.Usagef("unexpected argument %q; a command to run goes after --", ids[1])
	case cmd.ArgsLenAtDash() == len(args):
		return refusal.Usagef("give the command to run after --")
	case len(ids) == 1:
		return layout.ValidateID(ids[0])
	}
	return nil
}

func (a *app) spawn(ctx context.Context, request ipc.Spawn, hooks client.HookOptions, argv []string) error {
	if len(argv) > 0 && request.Transport == ipc.TransportNone {
		return refusal.Usagef("a command needs a mount to run in; leave out --mount none")
	}
	s, err := a.client.Spawn(ctx, request)
	if err != nil {
		return err
	}
	return a.finishNewSession(ctx, s, "", hooks, argv)
}

// finishNewSession runs the hooks of a session that was spawned, or forked from parent. Then it
// says where the session is, or runs argv in it.
func (a *app) finishNewSession(ctx context.Context, s ipc.Session, parent string, hooks client.HookOptions, argv []string) error {
	warnings, err := a.client.RunSetup(ctx, s, parent, hooks)
	s.Warnings = slices.Concat(s.Warnings, warnings, flagLikeWarnings("status", s.VibeID))
	if err != nil {
		a.warn(s.Warnings...)
		return err
	}
	if len(argv) == 0 {
		defer a.hintWorkIn(s)
		return a.reportSession(s)
	}
	// Standard output is the command's.
	s.Warnings = append(s.Warnings, viewWarnings(s)...)
	a.warn(s.Warnings...)
	a.hint("running in the session %s; afterwards, merge it with `%s`", s.VibeID, advice.Command("merge", s.VibeID))
	if err := a.report(s, func() {}); err != nil {
		return err
	}
	return a.runInSession(ctx, s, argv)
}

// reportSession prints how to reach a session: its path alone, for $(...), or
// the command that mounts it.
func (a *app) reportSession(s ipc.Session) error {
	s.Warnings = append(s.Warnings, viewWarnings(s)...)
	a.warn(s.Warnings...)
	return a.report(s, func() {
		switch {
		case s.MountCommand != "":
			a.out.Printf("%s\n", s.MountCommand)
		case a.out.IsTerminal():
			a.out.Printf("%s\n", s.MountPoint)
		default:
			fmt.Fprintln(a.out, s.MountPoint) // a script needs the very bytes
		}
	})
}

func viewWarnings(s ipc.Session) []string {
	if !s.View {
		return nil
	}
	return []string{fmt.Sprintf("the path is read-only outside `%s` and `vibe exec`: the overlay is only in their private view",
		advice.Command("sh", s.VibeID))}
}

// hintWorkIn names the step after making a session.
func (a *app) hintWorkIn(s ipc.Session) {
	if !s.Mounted() {
		a.hint("mount it with that command, then merge your work with `%s`", advice.Command("merge", s.VibeID))
		return
	}
	a.hint("work in it with `%s`, then merge it with `%s`", advice.Command("sh", s.VibeID), advice.Command("merge", s.VibeID))
}
