// Package kernel mounts overlayfs, and finds and removes such mounts.
//
// Mount, Attach, InUse and IsTop may wait for the lower layer, and so belong in a process
// other than the one that serves it. The rest never look inside a mount.
package kernel
