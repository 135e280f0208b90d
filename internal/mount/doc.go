// Package mount puts sessions on mount points, and keeps them there across
// restarts of the daemon. It is the only package that chooses between transports.
//
// A [Set] holds a daemon's mounts. [Set.Plan] turns what the user asked for into
// a [Spec], which the caller stores in the session's record before it mounts, and
// hands to [Set.Restore] at each later start. A [Transport] makes and serves the
// mounts of one kind; the rules for mount points, for a mount that is busy and for
// one that disappears are the same for all. [Exports] serves sessions to any NFS
// client, whether or not they are mounted here.
//
// A mount outlives the process that made it. Each transport leaves the descriptors
// that it needs with a [Holder], and the next process resumes from those.
//
// Nothing here touches a path inside a mount, since the daemon would wait on
// itself. What is known of mounts comes from the mount table and from /proc.
//
// A new transport is a [kernel.Driver], which is all that commands use, and a
// [Transport] in the list that [NewSet] makes.
package mount
