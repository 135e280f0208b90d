// Package inotify has Linux raise inotify events for changes that did not go
// through a mount, such as those of a restore.
//
// The kernel raises an event only for a system call, and no server can ask for one. So
// a command makes the calls that would have made the change, and the server answers
// them without changing anything. This package is the command's half, and the messages
// that the halves exchange. The daemon would wait on itself if it used the former.
//
// On FUSE, [Inject] gives the events of a git checkout. The server knows which thread
// makes each call, so it can show that thread, and no other, a name as it was before.
// An NFS server cannot, and there [Touch] gives only IN_MODIFY.
package inotify
