package main

import (
	"fmt"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"vibefs/internal/ipc"
)

func (a *app) daemonStatusCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "status",
		Short: "Show the daemon's sessions, memory, caches and latencies",
		Long: `Shows the daemon's processes, sessions and memory, its caches' hit rates, and the
count and latency of each kind of request since it started. If the daemon is
stopped, this does not start it, and exits with status 1.`,
		Example: `  vibe daemon status
  vibe daemon status --json | jq .pid`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			status, err := a.client.DaemonStatus(cmd.Context())
			if err != nil {
				return err
			}
			return a.report(status, func() {
				a.printDaemon(status)
				a.printCaches(status.Caches)
				a.printOperations(status.Operations)
			})
		},
	}
}

func (a *app) printDaemon(s ipc.DaemonStatus) {
	supervisor := fmt.Sprintf("supervised by pid %d", s.SupervisorPID)
	if s.SupervisorPID == 0 {
		supervisor = "with no supervisor: `vibe daemon restart` brings one back, and mounts afresh"
	}
	table := a.out.Table()
	table.Row("Repository", s.RepoPath)
	table.Row("Version", s.Version)
	table.Row("Process", fmt.Sprintf("pid %d, up %s, %s", s.PID, age(s.UptimeSecs), supervisor))
	table.Row("Sessions", fmt.Sprintf("%d exported, %d mounted", s.SessionCount, s.MountCount))
	table.Row("NFS port", s.NFSPort)
	if s.Listen != "" {
		table.Row("Other hosts", s.Listen+" (not encrypted)")
	}
	table.Row("Memory", fmt.Sprintf("%s, with a cache budget of %s",
		humanize.IBytes(uint64(s.Memory.AnonymousBytes)), humanize.IBytes(uint64(s.Memory.CacheBudgetBytes))))
	table.Row("Log", s.LogPath)
	table.Print()
}

func (a *app) printCaches(caches []ipc.Cache) {
	a.out.Printf("\n")
	table := a.out.Table("CACHE", "SIZE", "LOOKUPS", "HIT RATE")
	for _, c := range caches {
		lookups, rate := c.Hits+c.Misses, "-"
		if lookups > 0 {
			rate = fmt.Sprintf("%.1f%%", 100*float64(c.Hits)/float64(lookups))
		}
		table.Row(c.Name, humanize.IBytes(uint64(c.Bytes)), lookups, rate)
	}
	table.Print()
}

func (a *app) printOperations(operations []ipc.Operation) {
	a.out.Printf("\n")
	table := a.out.Table("VIA", "OPERATION", "COUNT", "MEAN", "P50", "P99")
	for _, o := range operations {
		table.Row(o.Via, o.Name, o.Count, latency(o.MeanNanos), latency(o.P50Nanos), latency(o.P99Nanos))
	}
	table.Print()
}

// latency keeps two digits, which is as many as the daemon's histograms have.
func latency(nanos int64) time.Duration {
	unit := time.Nanosecond
	for time.Duration(nanos) >= 100*unit {
		unit *= 10
	}
	return time.Duration(nanos).Round(unit)
}
