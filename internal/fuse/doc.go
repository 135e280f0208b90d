// Package fuse serves a session to the Linux kernel over FUSE.
//
// # No state
//
// A node id is the session's inode id, and OPEN, OPENDIR and FLUSH are answered
// ENOSYS, after which the kernel stops sending them. There is thus no table of
// nodes and none of open files, and any process that has the mount's [Conn] can
// serve it. When a server is killed, the next one asks the kernel to send the
// unanswered requests again. Each change carries a token made from the number
// of its request, by which the session knows one that it has already applied.
// The kernel itself checks permissions and grants file locks.
//
// # Few round trips
//
// Round trips set the speed, so the kernel may cache everything: names, absent
// names, attributes, listings, link targets and content. When the session is
// changed other than through this mount, kernelCache invalidates those caches.
// Writes are not cached: when write(2) returns, the session has the data.
//
// Three parts read ahead of a program that reads many files:
//
//	predictor    says which files of the directory will be read next
//	cacheFiller  stores those in the kernel's page cache before they are read
//	prefetcher   has the session inflate the files of the directories after that
//
// # Watchers
//
// A change that bypassed the mount waits in eventQueue until a command raises its
// inotify events, with calls that injector answers and does not carry out.
//
// # Threads
//
// go-fuse decodes requests and encodes replies, but the loop around it is ours
// (see workerPool). go-fuse's own cannot stop without unmounting, cannot begin
// after INIT, and parks several threads on every mount, each with a buffer.
//
// A request may wait long for a fetch or a filter. pendingRequest says how its
// caller can be killed meanwhile.
package fuse
