// Package overlay puts the kernel's overlayfs on a session: the session directory is the
// upper layer, and a [session.Layer], served once over FUSE, is the lower one. Programs then
// write at the speed of the disk, and share the page cache of clean files.
//
// The daemon must not touch an overlay, since that may wait for the lower layer and so for
// the daemon. [Mounter] has a helper process do all that does: mounting, writing what a
// restore or rebase has changed, and finding out whether an overlay is gone. [RunHelper] is
// that process. It is always the daemon's own program, so their protocol has no versions.
//
// For an ordinary user, each helper has a user namespace of its own, and the one that
// mounts stays as the overlay's holder: see package view.
package overlay
