package main

import (
	"github.com/spf13/cobra"

	"vibefs/internal/client"
	"vibefs/internal/ipc"
)

func (a *app) forkCommand() *cobra.Command {
	var request ipc.Fork
	var mounting mountFlags
	var hooks client.HookOptions
	cmd := &cobra.Command{
		Use:   "fork [ID] NEW",
		Short: "Create a session with the state of another",
		Long: `Creates and mounts the session NEW with all that ID has now, and prints the mount's
path and nothing else. Ignored files, file times and Git's state come along, so
a build that is warm in ID is warm in NEW. From then on the two are independent,
and they share the disk space of every file that neither changes.

Virtual environments and builds record absolute paths. Under run, exec and sh,
the path of ID shows NEW too, so that they use the files of NEW.

A branch belongs to one session. So where ID is on its own, NEW is detached at the
same commit, unless --branch gives it another.`,
		Example: `  vibe exec base -- sh -c 'npm ci && npm run build'
  for n in 1 2 3; do vibe fork base agent-$n; done
  vibe fork fix-login other-way --snapshot tests-pass`,
		SuggestFor:        []string{"copy", "branch"},
		Args:              cobra.RangeArgs(1, 2),
		ValidArgsFunction: completeArgs(a.completeSessions()),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if request.MountOptions, err = mounting.options(); err != nil {
				return err
			}
			id, newIDs, err := a.sessionIDAndOperands(args, 1)
			if err != nil {
				return err
			}
			request.VibeID, request.NewID = id, newIDs[0]
			s, err := a.client.Fork(cmd.Context(), request)
			if err != nil {
				return err
			}
			return a.finishNewSession(cmd.Context(), s, id, hooks, nil)
		},
	}
	cmd.Flags().StringVar(&request.Snapshot, "snapshot", "", "start from the snapshot `NAME` of ID")
	addHooksFlag(cmd, &hooks, "vibe.setup")
	a.addBranchFlag(cmd, &request.Branch, "put NEW on a new branch `NAME`")
	mounting.register(cmd)
	completeFlag(cmd, "snapshot", a.completeSnapshots())
	return cmd
}
