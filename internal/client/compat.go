package client

import (
	"context"
	"errors"
	"fmt"
	"os"

	"vibefs/internal/ipc"
	"vibefs/internal/launch"
	"vibefs/internal/layout"
	"vibefs/internal/lifecycle"
)

func Connect(ctx context.Context, dir string) (*ipc.Client, error) {
	return connectOrStart(ctx, layout.New(dir))
}
func ConnectUnlessStopped(ctx context.Context, dir string) (*ipc.Client, error) {
	return connectUnlessStopped(ctx, layout.New(dir))
}
func AwaitExit(ctx context.Context, dir string) error { return awaitExit(ctx, layout.New(dir)) }

func Restart(ctx context.Context, commonDir string) error {
	executable, err := os.Executable()
	if err != nil {
		return err
	}
	conn, err := ConnectUnlessStopped(ctx, commonDir)
	if err == nil {
		_, err = ipc.Call(ctx, conn, ipc.Restart{Executable: ipc.Path(executable)})
		_ = conn.Close()
	}
	if errors.Is(err, ipc.ErrNoDaemon) || errors.Is(err, ipc.ErrDisconnected) {
		return nil // it has gone by itself
	}
	return err
}

func Purge(ctx context.Context, commonDir, mainWorkTree string) error {
	if err := AwaitExit(ctx, commonDir); err != nil {
		return err
	}
	paths := layout.New(commonDir)
	lock, err := launch.TryLock(paths, os.O_CREATE)
	if err != nil {
		return fmt.Errorf("another command has started the daemon again; run `vibe purge` once more: %w", err)
	}
	defer lock.Close()
	return lifecycle.Purge(paths, mainWorkTree)
}
