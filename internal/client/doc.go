// Package client is what every front end of VibeFS does the same way: it finds
// the repository, reaches or starts its daemon, and makes requests.
//
// A [Client] has one method for each operation, which takes the request and
// returns the reply of package ipc:
//
//	c := client.New(dir, client.Hooks{Warn: showWarning})
//	defer c.Close()
//	promoted, err := c.Promote(ctx, ipc.Promote{VibeID: "fix-login"})
//
// The methods do more than send. The daemon would wait on itself if it touched
// one of its own mounts, so all that must go through a mount is done here:
//
//   - Before a session is read, its mount is flushed, since the kernel may hold
//     writes that the daemon has not seen.
//   - After a session is changed, its mount is refreshed, if the transport gives
//     the daemon no way to invalidate the kernel's caches.
//   - Symbolic links in the user's paths are resolved, since one may lead into a
//     mount. A relative path starts at this process's working directory.
//
// The daemon outlives the process that started it, so the methods also send what
// only the caller knows: its worktree, its umask, and who commits.
//
// The package prints nothing, and changes neither the working directory nor the
// handling of signals. The warnings of an operation are in its reply, and all
// else goes to [Hooks]. An error from the daemon is an [*ipc.Error].
//
// A context that ends makes a method stop waiting, and undoes nothing: the daemon
// finishes every request that it has begun.
package client
