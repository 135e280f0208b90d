// Package kernel puts FUSE mounts into the mount table and takes them out.
//
// Root calls mount(2) and umount(2). Everyone else goes through fusermount3,
// the set-uid helper that comes with libfuse. Nothing here looks inside a
// mount, so every function is safe in the process that serves it, and on a
// mount whose server is gone.
package kernel

// Options are the choices that are fixed for the life of a mount.
type Options struct {
	// Source is what df and mount show in their first column.
	Source string
	// AllowOther lets other users in, subject to the files' modes.
	AllowOther bool
	ReadOnly   bool
}
