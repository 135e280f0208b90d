package daemon

import (
	"context"

	"vibefs/internal/gitcmd"
	"vibefs/internal/ipc"
	"vibefs/internal/settings"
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

func (d *daemon) getHooks(ctx context.Context, _ ipc.GetHooks) (ipc.Hooks, error) {
	config, err := d.sessions.Repo().Config(ctx)
	if err != nil {
		return ipc.Hooks{}, err
	}
	hooks, warnings := settings.ParseHooks(config, d.sessions.Repo().MainWorkTree())
	return ipc.Hooks{
		Setup: ipc.Path(hooks.Setup), Teardown: ipc.Path(hooks.Teardown), Check: ipc.Path(hooks.Check),
		MayDifferByWorktree: config.MayDifferByWorktree(), Warnings: warnings,
	}, nil
}

func (d *daemon) checkClose(ctx context.Context, q ipc.CheckClose) (ipc.CloseChecked, error) {
	defer d.sessions.LockService(q.VibeID)()
	return ipc.CloseChecked{}, d.sessions.CheckClose(ctx, q.VibeID)
}
