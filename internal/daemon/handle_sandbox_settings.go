package daemon

import (
	"context"

	"vibefs/internal/ipc"
	"vibefs/internal/settings"
)

func (d *daemon) getSandboxSettings(ctx context.Context, q ipc.GetSandboxSettings) (reply ipc.SandboxSettings, err error) {
	repo := d.sessions.Repo()
	config, err := repo.Config(ctx)
	if err != nil {
		return reply, err
	}
	parsed, err := settings.ParseSandbox(ctx, config)
	reply = ipc.SandboxSettings{
		Config: ipc.SandboxConfig(parsed), MayDifferByWorktree: config.MayDifferByWorktree(),
		WorkTree: ipc.Path(repo.MainWorkTree()), Local: ipc.Path(d.sessions.Layout().Local()),
	}
	if err != nil || !q.Start {
		return reply, err
	}
	dirs, err := repo.BorrowedDirs()
	for _, dir := range dirs {
		reply.ObjectDirs = append(reply.ObjectDirs, ipc.Path(dir))
	}
	return reply, err
}
