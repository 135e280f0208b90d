// Package daemon is the process that serves a repository's sessions: its start and
// end, its supervision, and its answers to the socket's requests.
//
// The daemon is really two processes. The supervisor ([Run], [Supervise]) holds
// the lock, the listening sockets and every FUSE descriptor, and does nothing
// else. The server ([Serve]) does all the work, and may be killed at any
// moment: the supervisor starts another, which takes the descriptors over, so
// that mounts and waiting clients only pause.
//
// The server joins two packages that do not know each other. Package lifecycle has
// the sessions, and package mount serves them. A session's record says how it should
// be served: whether it is exported, and where it is mounted. Every server begins by
// making the exports and mounts agree with the records, so that a first start, a
// restart and a recovery are the same thing.
//
// Requests about one session are ordered by that session's locks in package
// lifecycle, and those about different sessions run side by side. Each handle_*.go
// file holds the handlers of one file of package ipc.
//
// The daemon never touches a path inside its own mounts, since it would wait on itself.
package daemon
