package ipc

// A Transport is a way to mount a session. Only a request has auto, and none means not mounted.
type Transport string

// The transports.
const (
	TransportAuto    Transport = "auto"
	TransportNFS     Transport = "nfs"
	TransportFUSE    Transport = "fuse"
	TransportOverlay Transport = "overlay"
	TransportNone    Transport = "none"
)

// MountOptions say how a session is to be mounted.
type MountOptions struct {
	// Transport is auto when it is empty.
	Transport Transport `json:"transport,omitempty"`
	// MountPoint is absolute, or empty for the default.
	MountPoint Path `json:"mount_point,omitempty"`
	AllowOther bool `json:"allow_other,omitempty"`
	// View readies the session for a command, as run does. Unless Transport is fuse or nfs, it is
	// then on the overlay until its private views are empty, or else a warning says why not.
	View bool `json:"view,omitempty"`
}

// Session says where a session can be reached. It answers every request that
// makes or mounts one.
type Session struct {
	VibeID string `json:"vibe_id"`
	// MountPoint is where the session is mounted or, if Transport is none,
	// where it would be.
	MountPoint Path      `json:"mount_point"`
	Transport  Transport `json:"transport"`
	// Branch is the repository's branch that belongs to the session, or empty for a detached one.
	Branch string `json:"branch"`
	// MadeBranch says that VibeFS made Branch for the session.
	MadeBranch bool `json:"made_branch,omitempty"`
	// View says that MountPoint is read-only, except in a private view: see [OpenView].
	View    bool `json:"view,omitempty"`
	NFSPort int  `json:"nfs_port"`
	// NFSExport is the secret path to mount. It is given when Transport is none.
	NFSExport string `json:"nfs_export,omitempty"`
	// MountCommand is the shell command that mounts NFSExport on DIR.
	MountCommand string `json:"mount_command,omitempty"`
	Base         string `json:"base"`
	GitDir       Path   `json:"git_dir"`
	// Port is the first of ten that are the session's for its life.
	Port int `json:"port,omitempty"`
	// Checkout is the user's checkout, or the repository if that has none.
	Checkout Path     `json:"checkout,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
	// Parent is the id that the session was forked from, which may since have been closed.
	Parent string `json:"parent,omitempty"`
	// Covers are the mount points of a fork's ancestors, at which its views show the fork too.
	Covers []Path `json:"covers,omitempty"`
	// InPlace says that its views also show it at Checkout. SecondPath then leads to the real
	// checkout, in those views and outside.
	InPlace    bool `json:"in_place,omitempty"`
	SecondPath Path `json:"second_path,omitempty"`
	// Sandbox is set if whatever runs in the session has to be confined.
	Sandbox *Sandbox `json:"sandbox,omitempty"`
}

// Mounted reports whether the daemon has the session mounted at MountPoint.
func (s Session) Mounted() bool {
	return s.Transport != "" && s.Transport != TransportNone
}

// Spawn creates a session, exports it and mounts it.
type Spawn struct {
	Returns[Session]
	MountOptions
	// VibeID is generated if it is empty.
	VibeID string `json:"vibe_id,omitempty"`
	// From is a revision, HEAD by default.
	From string `json:"from,omitempty"`
	// Branch starts the session on a branch. One that exists is its start; a new one starts at From.
	Branch string `json:"branch,omitempty"`
	// GitDir and WorkTree are the checkout that gives From its meaning, and that
	// files are brought in from. The default is the main one.
	GitDir   Path `json:"git_dir,omitempty"`
	WorkTree Path `json:"work_tree,omitempty"`
	// Dirty carries the checkout's uncommitted changes over.
	Dirty bool `json:"dirty,omitempty"`
	// InPlace is [PutInPlace] from the start. It also keeps a build that is brought in fresh.
	InPlace bool `json:"in_place,omitempty"`
	// Umask gives clean files their modes. The default is the daemon's.
	Umask *uint32 `json:"umask,omitempty"`
	// Sandbox makes the session sandboxed from its start.
	Sandbox *Sandbox `json:"sandbox,omitempty"`
}

// Mount exports and mounts a session. Repeating it is harmless.
type Mount struct {
	Returns[Session]
	MountOptions
	VibeID string `json:"vibe_id"`
}

// Unmount detaches a session, and keeps its work and its export.
type Unmount struct {
	Returns[Unmounted]
	VibeID string `json:"vibe_id"`
	// Force detaches it even from under the processes that use it.
	Force bool `json:"force,omitempty"`
}

// Unmounted answers [Unmount].
type Unmounted struct {
	VibeID string `json:"vibe_id"`
}

// Close unmounts and deletes a session.
type Close struct {
	Returns[Closed]
	VibeID string `json:"vibe_id"`
	// Force does so even if it has unpromoted work or is in use.
	Force bool `json:"force,omitempty"`
	// MergedInto names a branch that has its work. Its ref, and any other branch that VibeFS made
	// for it, are then deleted too, unless they have work that no branch has.
	MergedInto string `json:"merged_into,omitempty"`
}

// Closed answers [Close].
type Closed struct {
	VibeID    string            `json:"vibe_id"`
	Abandoned []AbandonedCommit `json:"abandoned,omitempty"`
	Warnings  []string          `json:"warnings,omitempty"`
}

// An AbandonedCommit is the last of some commits of a closed session that no ref reaches.
// The repository has them until git gc prunes them.
type AbandonedCommit struct {
	VibeID  string `json:"vibe_id"`
	Commit  string `json:"commit"`
	Subject string `json:"subject"`
}

// GetSession asks where one session can be reached.
type GetSession struct {
	Returns[Session]
	VibeID string `json:"vibe_id"`
}

// OpenView readies a session's private view, which a command must then enter within some seconds.
type OpenView struct {
	Returns[ViewOpened]
	VibeID string `json:"vibe_id"`
	// Optional has a session that needs no view answered with no socket, and not with an error.
	Optional bool `json:"optional,omitempty"`
}

// ViewOpened answers [OpenView].
type ViewOpened struct {
	// Socket is that of the process which holds the overlay.
	Socket     Path `json:"socket"`
	MountPoint Path `json:"mount_point"`
}

// ExportSession serves a session over NFS, and first creates it from HEAD if it
// is new. It mounts nothing, and repeating it is harmless.
type ExportSession struct {
	Returns[SessionExported]
	VibeID string `json:"vibe_id"`
}

// SessionExported answers [ExportSession].
type SessionExported struct {
	VibeID  string `json:"vibe_id"`
	NFSPort int    `json:"nfs_port"`
	// MountPoint is where `vibe mount` would mount it.
	MountPoint Path `json:"mount_point"`
	// NFSExport is the path to mount, and is a secret.
	NFSExport string `json:"nfs_export"`
}

// UnexportSession stops serving a session, and keeps its work. If VibeFS has it mounted, it is
// unmounted first, or refused while it is in use.
type UnexportSession struct {
	Returns[SessionUnexported]
	VibeID string `json:"vibe_id"`
}

// SessionUnexported answers [UnexportSession].
type SessionUnexported struct {
	VibeID string `json:"vibe_id"`
}

// ListSessions asks for the sessions that are exported.
type ListSessions struct {
	Returns[Sessions]
	// All includes those that are not.
	All bool `json:"all,omitempty"`
	// Details adds a [Summary] of each, for which the daemon has to open it.
	Details bool `json:"details,omitempty"`
	// SkipSize leaves out the size on disk, for a client that asks again and again.
	SkipSize bool `json:"skip_size,omitempty"`
}

// Sessions answers [ListSessions].
type Sessions struct {
	Sessions []ListedSession `json:"sessions"`
	// Head is the commit of the repository's HEAD, which the summaries were measured against.
	Head string `json:"head,omitempty"`
}

// A ListedSession is one entry of [Sessions].
type ListedSession struct {
	Session
	// Branch is the one that the session has checked out, or else the one that it was given. It
	// is empty if there is neither, and takes the place of the Session's.
	Branch   string `json:"branch"`
	Exported bool   `json:"exported"`
	// UptimeSecs is the session's age.
	UptimeSecs int64 `json:"uptime_secs"`
	*Summary
}
