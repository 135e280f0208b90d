package overlay

import "vibefs/internal/overlay/kernel"

// RunHelper fails, since macOS has no overlayfs.
func RunHelper() error { return kernel.Available() }
