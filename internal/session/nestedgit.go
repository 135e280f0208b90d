package session

// UncacheNestedGit has every Cache drop each entry named .git but the session's own, so that the next
// look at one reaches the transport. It records no Change.
func (fs *FS) UncacheNestedGit() {
	var dirs []ID
	fs.mu.RLock()
	for _, n := range fs.nodes {
		for _, l := range n.links {
			if l.name == gitLinkName && (l.dir.id != Root || n.backing != GitLink) {
				dirs = append(dirs, l.dir.id)
			}
		}
	}
	caches := fs.caches
	fs.mu.RUnlock()
	for _, cache := range caches {
		for _, dir := range dirs {
			cache.InvalidateEntry(dir, gitLinkName)
		}
	}
}
