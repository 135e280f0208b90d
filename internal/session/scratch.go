package session

import "path/filepath"

// OverlayScratch returns the directory that overlayfs works in, given a session's Config.Meta.
// Nothing in it is the session's, and its owner may not read all of it.
func OverlayScratch(meta string) string { return filepath.Join(meta, workDir) }
