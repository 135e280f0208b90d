package main

import (
	"slices"

	"github.com/spf13/cobra"

	"vibefs/internal/ipc"
	"vibefs/internal/mount/kernel"
	"vibefs/internal/refusal"
)

// mountFlags are the flags of every command that mounts a session.
type mountFlags struct {
	transport  string
	point      string
	allowOther bool
}

func (m *mountFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&m.transport, "mount", "", "mount it by `HOW`: auto, nfs, fuse, overlay or none (default: vibe.mount, or auto)")
	flags.StringVar(&m.point, "mount-point", "", "mount it on `DIR`, which must be empty or new")
	flags.BoolVar(&m.allowOther, "allow-other", false, "let other local users into the mount")
	completeFlag(cmd, "mount", cobra.FixedCompletions(kernel.Choices(), cobra.ShellCompDirectiveNoFileComp))
	completeFlag(cmd, "mount-point", completeDirectories)
}

func (m *mountFlags) options() (ipc.MountOptions, error) {
	if m.transport != "" && !slices.Contains(kernel.Choices(), m.transport) {
		return ipc.MountOptions{}, refusal.Usagef("--mount cannot be %q; use auto, nfs, fuse, overlay or none", m.transport)
	}
	return ipc.MountOptions{Transport: ipc.Transport(m.transport), MountPoint: ipc.Path(m.point), AllowOther: m.allowOther}, nil
}
