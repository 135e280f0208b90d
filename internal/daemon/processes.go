package daemon

import (
	"context"

	"vibefs/internal/ipc"
	"vibefs/internal/mount"
)

func (d *daemon) getProcesses(ctx context.Context, q ipc.GetProcesses) (ipc.Processes, error) {
	if _, err := d.sessions.Record(q.VibeID); err != nil {
		return ipc.Processes{}, err
	}
	return ipc.Processes{Running: wireProcesses(d.mounts.Processes(ipc.ClientPID(ctx))[q.VibeID])}, nil
}

func wireProcesses(processes []mount.Process) []ipc.Process {
	wire := make([]ipc.Process, len(processes))
	for i, p := range processes {
		wire[i] = ipc.Process{PID: p.PID, Name: ipc.Path(p.Name), Caller: p.Caller}
	}
	return wire
}
