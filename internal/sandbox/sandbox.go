// Package sandbox confines a command to its session, on bubblewrap.
//
// Three processes take part:
//
//   - The supervisor is the one that the user started, and stays outside. In a mount namespace of
//     its own it puts together the tree of files that the command will see, and starts bubblewrap
//     on that. It then stands in for the command: it passes signals on, and stops and ends as that does.
//   - Init is the first process inside, where bubblewrap has made the namespaces and /proc,
//     and dropped the privileges. It starts the command, and lasts as long as any process there.
//   - The holder mounts the overlays of the tools' caches. All commands of a session share them,
//     since two overlays must not have one upper layer.
//
// The tree is not given to bubblewrap as arguments. That takes paths, which a command that is
// already running could turn into links meanwhile, and it reads the mount table for each.
package sandbox

// Args are the arguments with which the program runs [Helper]. Those of Helper follow them.
var Args = []string{"daemon", "sandbox", "--"}

// A Spec says what a sandbox has. All paths are absolute.
type Spec struct {
	// State is a directory that lasts as long as the session, for its /tmp and its copies of the
	// user's files.
	State string
	// Session has the paths at which the session's files show, and Writable its other directories.
	Session, Writable []string
	// Allow has what the user lets the sandbox write besides.
	Allow []string
	// Checkouts are the user's. They are read-only, unless Allow names them.
	Checkouts []string
	// Repository has what the session's Git reads. It shows wherever it is, and is never writable.
	Repository []string
	// Private has the directories with the state of other sessions, and Hide what the user hides.
	Private, Hide []string
	// Protected has the paths in the session and in Writable that cannot be changed, moved or
	// removed. One that is missing is made, as an empty directory.
	Protected []string
	// Replaced gives some of those the text that they have in the sandbox.
	Replaced map[string]string
	// Shared gives directories of the sandbox the ones outside that they show, read-only.
	Shared map[string]string
	// Empty has directories that only need to exist.
	Empty []string

	NoNetwork bool
	// NoNesting keeps the command from making namespaces of its own.
	NoNesting bool
}

// A StartFunc starts the command inside a sandbox, by way of start, which takes the path of a
// program and its arguments. If that cannot be done, it says why, and returns the exit status.
type StartFunc func(argv []string, start func(path string, argv []string) error) (status int)
