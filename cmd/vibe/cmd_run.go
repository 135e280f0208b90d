package main

import (
	"github.com/spf13/cobra"

	"vibefs/internal/advice"
	"vibefs/internal/client"
	"vibefs/internal/layout"
	"vibefs/internal/refusal"
)

func (a *app) runCommand() *cobra.Command {
	var options client.RunOptions
	var mounting mountFlags
	var inPlace bool
	var confining sandboxFlags
	cmd := &cobra.Command{
		Use:   "run [ID] [-- CMD...]",
		Short: "Start an agent or a shell in a session, and make that if it is new",
		Long: `Runs CMD, or else $SHELL, in the session ID. If that is new, it is made first, on
a branch named ID, and its hooks run. With no ID, one is made up, except inside a
session's mount. CMD takes the place of vibe, so the terminal, signals and exit
status are its own. The session stays when it ends.

CMD works on the overlay, at the speed of the disk, in a private view that a later
run, exec or sh shares. Outside, the same path shows the session read-only, until
a few seconds after the last process has left. Setuid programs such as sudo do not
work in an ordinary user's view.

A fork's view also has the fork at the paths of its ancestors, which virtual
environments and builds have recorded. With --in-place, the session is at the path
of your checkout too, and CMD starts there. So does every later command in it and
in its forks, unless that is a run with --in-place=false. $VIBE_CHECKOUT leads to
the real checkout, and a server outside the view, such as Docker, sees only that.

With --sandbox, CMD can write only the session, its Git directory, a /tmp and a
home directory of the session's own, and what --allow names. It cannot read your
credentials or other sessions, nor reach your other processes. The session and its
forks stay sandboxed, with all the paths and limits that they were ever given.
--allow, --read-only and --no-network each imply --sandbox. It needs bubblewrap.

With --mount fuse or nfs, while that mount is in use, or on a machine that has no
overlay to give, CMD runs on the session's plain mount.`,
		Example: `  vibe run fix-login -- claude
  vibe run other-way --fork fix-login -- codex
  vibe run big-build --in-place -- claude
  vibe run overnight --sandbox --read-only .github -- claude -p "$task"
  vibe run hotfix --from origin/release`,
		SuggestFor:        []string{"start"},
		Args:              checkSpawnArgs,
		ValidArgsFunction: a.completeExec,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if options.MountOptions, err = mounting.options(); err != nil {
				return err
			}
			if err := checkRunFlags(cmd, options); err != nil {
				return err
			}
			if cmd.Flags().Changed("in-place") {
				options.InPlace = &inPlace
			}
			options.Sandbox = confining.options(cmd)
			ids, argv := splitAtDash(cmd, args)
			if len(ids) > 0 {
				options.VibeID = ids[0]
			}
			s, made, err := a.client.PrepareRun(cmd.Context(), options)
			if made {
				s.Warnings = append(s.Warnings, flagLikeWarnings("status", s.VibeID)...)
			}
			if a.warn(s.Warnings...); err != nil {
				return err
			}
			if made && (len(ids) == 0 || a.errOut.IsTerminal()) {
				a.hint("made the session %s; go on in it later with `%s`", s.VibeID, advice.Command("run", s.VibeID))
			}
			if err := a.report(s, func() {}); err != nil { // Standard output is the command's.
				return err
			}
			if len(argv) == 0 {
				argv = a.shell(s)
			}
			return a.runInSession(cmd.Context(), s, argv)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&options.From, "from", "", "start a new session from the commit `REV` (default HEAD)")
	flags.StringVar(&options.Fork, "fork", "", "start a new session with all that the session `ID` has")
	flags.BoolVar(&options.Dirty, "dirty", false, "carry the checkout's uncommitted changes over into a new session")
	flags.StringVar(&options.Branch, "branch", "", "put a new session on the branch `NAME` (default: its id)")
	flags.BoolVar(&options.Detach, "detach", false, "put a new session on no branch")
	flags.BoolVar(&inPlace, "in-place", false, "show the session at the path of your checkout, from now on")
	confining.register(cmd)
	addHooksFlag(cmd, &options.Hooks, "the post-checkout hook and vibe.setup")
	mounting.register(cmd)
	flags.Lookup("mount").Usage = "run on `HOW`: overlay, fuse, nfs, or auto, which prefers the overlay (default: vibe.mount, or auto)"
	completeFlag(cmd, "from", a.completeRevisions())
	completeFlag(cmd, "fork", a.completeSessions())
	return cmd
}

func checkRunFlags(cmd *cobra.Command, options client.RunOptions) error {
	flags := cmd.Flags()
	for _, pair := range [][2]string{{"from", "fork"}, {"dirty", "fork"}, {"branch", "detach"}} {
		if flags.Changed(pair[0]) && flags.Changed(pair[1]) {
			return refusal.Usagef("--%s and --%s exclude each other; leave one out", pair[0], pair[1])
		}
	}
	if flags.Changed("branch") && options.Branch == "" {
		return refusal.Usagef("--branch needs a name; for no branch, use --detach")
	}
	if flags.Changed("fork") {
		return layout.ValidateID(options.Fork)
	}
	return nil
}
