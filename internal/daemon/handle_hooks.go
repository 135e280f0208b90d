package daemon

import (
	"context"

	"vibefs/internal/gitcmd"
	"vibefs/internal/ipc"
)

func (d *daemon) locateHook(ctx context.Context, q ipc.LocateHook) (ipc.HookLocation, error) {
	config, err := d.sessions.Repo().Config(ctx)
	if err != nil {
		return ipc.HookLocation{}, err
	}
	checkout := gitcmd.Location{CommonDir: d.sessions.Layout().CommonDir(), GitDir: string(q.GitDir), WorkTree: string(q.WorkTree)}
	if checkout.GitDir == "" {
		checkout.GitDir, checkout.WorkTree = checkout.CommonDir, d.sessions.Repo().MainWorkTree()
	}
	// The file is left for the client to look at: the settings may put it in a mount.
	file, err := config.HookFile(ctx, checkout, q.Event)
	return ipc.HookLocation{
		GitDir: ipc.Path(checkout.GitDir), WorkTree: ipc.Path(checkout.WorkTree), File: ipc.Path(file),
		AskGit: config.DefinesHook(q.Event) || checkout.GitDir != checkout.CommonDir && config.MayDifferByWorktree(),
	}, err
}
