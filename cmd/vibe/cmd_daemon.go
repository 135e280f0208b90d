package main

import (
	"github.com/spf13/cobra"

	"vibefs/internal/daemon"
	"vibefs/internal/english"
	"vibefs/internal/ipc"
	"vibefs/internal/view"
)

func (a *app) daemonCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "daemon",
		Short: "Start, stop and look into the repository's daemon",
		Long: `Each repository has one daemon, which serves all its sessions. Any command starts
it, a supervisor replaces it if it dies, and it exits by itself when it has had
no session for vibe.idleTimeout.`,
		Example: "  vibe daemon status",
	}
	cmd.AddCommand(a.daemonStartCommand(), a.daemonRunCommand(), a.daemonStatusCommand(), a.daemonRestartCommand(),
		a.daemonStopCommand(), a.daemonProfileCommand(), superviseCommand(), overlayCommand(), overrideCommand(), a.enterCommand(), a.sandboxCommand(),
		serveCommand())
	return cmd
}

func (a *app) daemonStartCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "start",
		Short:   "Start the daemon in the background",
		Long:    "Starts the daemon unless it is running, and returns once its sessions are mounted.",
		Example: "  vibe daemon start",
		RunE: func(cmd *cobra.Command, _ []string) error {
			status, err := a.client.StartDaemon(cmd.Context())
			if err != nil {
				return err
			}
			return a.reportRunning(status)
		},
	}
}

func (a *app) reportRunning(status ipc.DaemonStatus) error {
	return a.report(status, func() {
		a.out.Printf("The daemon is running as pid %d, with %s.\n", status.PID, english.Count(status.SessionCount, "session"))
	})
}

func (a *app) daemonRunCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "run",
		Short: "Run the daemon in the foreground",
		Long: `Runs the daemon in the foreground, for a service manager or a container, and
copies its log to standard error. It does not exit when idle. Ctrl-C and SIGTERM
stop it as stop does.`,
		Example: "  vibe -C /srv/repo daemon run",
		RunE: func(*cobra.Command, []string) error {
			repo, err := a.client.Repository()
			if err != nil {
				return err
			}
			if err := repo.Layout.EnsureLink(repo.Location.MainWorkTree); err != nil {
				a.warn(err.Error())
			}
			return daemon.Run(repo.Layout.CommonDir())
		},
	}
}

func (a *app) daemonRestartCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "restart",
		Short: "Replace the daemon, and keep the mounts",
		Long: `Replaces the process that serves files by one of this version of vibe, which reads
the settings afresh. The mounts stay in place: programs that are running in them
pause, and go on.`,
		Example: "  vibe daemon restart",
		RunE: func(cmd *cobra.Command, _ []string) error {
			status, err := a.client.RestartDaemon(cmd.Context())
			if err != nil {
				return err
			}
			return a.reportRunning(status)
		},
	}
}

func (a *app) daemonStopCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "stop",
		Short: "Unmount every session and stop the daemon",
		Long: `Unmounts every session, even one that is in use, and stops the daemon. All work is
kept, and the next start mounts the sessions again at the same paths.`,
		Example: "  vibe daemon stop",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := a.leaveMounts(); err != nil {
				return err
			}
			wasRunning, err := a.client.StopDaemon(cmd.Context())
			if err != nil {
				return err
			}
			result := struct {
				WasRunning bool `json:"was_running"`
			}{wasRunning}
			return a.report(result, func() {
				if wasRunning {
					a.out.Printf("Stopped the daemon; every session is kept.\n")
				} else {
					a.out.Printf("The daemon is not running.\n")
				}
			})
		},
	}
}

// A supervisor may be older than the program that it starts, so supervise and
// serve must go on accepting every argument that they have ever had.

func superviseCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "supervise GIT-DIR",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE:   func(_ *cobra.Command, args []string) error { return daemon.Supervise(args[0]) },
	}
}

func serveCommand() *cobra.Command {
	var foreground bool
	cmd := &cobra.Command{
		Use:    "serve GIT-DIR",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE:   func(_ *cobra.Command, args []string) error { return daemon.Serve(args[0], foreground) },
	}
	cmd.Flags().BoolVar(&foreground, "foreground", false, "copy the log to standard error, and do not exit when idle")
	return cmd
}

func overlayCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "overlay",
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE:   func(*cobra.Command, []string) error { return daemon.HelpWithOverlay() },
	}
}

func overrideCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "override",
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE:   func(*cobra.Command, []string) error { return view.RunOverride() },
	}
}
