package ipc

import "cmp"

// Ping asks whether the daemon is there, and which build it is.
type Ping struct{ Returns[Pong] }

// Pong answers [Ping].
type Pong struct {
	Version string `json:"version"`
}

// Status asks how the daemon is doing.
type Status struct{ Returns[DaemonStatus] }

// DaemonStatus answers [Status]. Its type on the wire is "Status" too.
type DaemonStatus struct {
	RepoPath Path `json:"repo_path"`
	NFSPort  int  `json:"nfs_port"`
	// SessionCount counts the sessions that are exported.
	SessionCount int    `json:"session_count"`
	UptimeSecs   int64  `json:"uptime_secs"`
	Version      string `json:"version"`
	// PID is the process that serves files.
	PID int `json:"pid"`
	// SupervisorPID is the process that replaces it, or 0 if that has died.
	SupervisorPID int `json:"supervisor_pid"`
	MountCount    int `json:"mount_count"`
	// Listen is where other hosts reach the exports, if they can.
	Listen     string      `json:"listen,omitempty"`
	LogPath    Path        `json:"log_path"`
	Memory     Memory      `json:"memory"`
	Caches     []Cache     `json:"caches"`
	Operations []Operation `json:"operations"`
}

// Memory says how much memory the daemon uses, and may use for caches.
type Memory struct {
	// AnonymousBytes leaves out mapped packs, which the kernel can take back.
	AnonymousBytes   int64 `json:"anonymous_bytes"`
	CacheBudgetBytes int64 `json:"cache_budget_bytes"`
}

// Cache says how one of the daemon's caches is doing.
type Cache struct {
	Name   string `json:"name"`
	Bytes  int64  `json:"bytes"`
	Hits   uint64 `json:"hits"`
	Misses uint64 `json:"misses"`
}

// Operation counts and times one kind of request since the daemon started.
type Operation struct {
	// Via is "fuse", "nfs" or "socket".
	Via       string `json:"via"`
	Name      string `json:"name"`
	Count     uint64 `json:"count"`
	MeanNanos int64  `json:"mean_ns"`
	// P50Nanos and P99Nanos are upper bounds, at most a quarter too high.
	P50Nanos int64 `json:"p50_ns"`
	P99Nanos int64 `json:"p99_ns"`
}

func (DaemonStatus) wireType() string { return "Status" }

// Shutdown unmounts every session, keeps their work, and stops the daemon. The socket's file is
// removed once everything is unmounted.
type Shutdown struct{ Returns[ShuttingDown] }

// ShuttingDown answers [Shutdown].
type ShuttingDown struct {
	// Warnings name the processes that are about to lose their mount.
	Warnings []string `json:"warnings,omitempty"`
}

// Hello is a client's handshake. It fails if the daemon is another build than
// the client.
type Hello struct {
	Returns[Welcome]
	Version string `json:"version"`
}

// Welcome answers [Hello].
type Welcome struct {
	// Notices are warnings that arose outside any request. Each is given once.
	Notices []string `json:"notices,omitempty"`
	// Color is the repository's color.vibe or else color.ui, so that a command need
	// not run Git to learn it. It is left out if the settings cannot be read.
	Color *string `json:"color,omitempty"`
}

// ColorSetting returns Git's color.vibe or else color.ui. get looks up a key of Git's config.
func ColorSetting(get func(key string) (string, bool)) string {
	own, _ := get("color.vibe")
	general, _ := get("color.ui")
	return cmp.Or(own, general)
}

// Restart replaces the process that serves files, and leaves the mounts in place.
type Restart struct {
	Returns[Restarting]
	// Executable is the absolute path of the vibe to run. By default it is the
	// path that the daemon was started from.
	Executable Path `json:"executable,omitempty"`
}

// Restarting answers [Restart].
type Restarting struct{}

// Profile asks for a profile of the daemon, in the format of `go tool pprof`.
type Profile struct {
	Returns[Profiled]
	// Kind is "cpu", "heap", "allocs" or "goroutine".
	Kind string `json:"kind"`
	// Seconds is how long a CPU profile runs.
	Seconds float64 `json:"seconds,omitempty"`
}

// Profiled answers [Profile].
type Profiled struct {
	Data []byte `json:"data"`
}
