package session

import "syscall"

// addGitLink creates the .git file, unless the root's overlay has that name.
func (t *tx) addGitLink() error {
	root, err := t.directory(Root)
	if err != nil || root.overlay.byName[gitLinkName] != nil {
		return err
	}
	_, err = t.bind(root, gitLinkName, t.newGitLink(t.spawnTime))
	return err
}

func (t *tx) newGitLink(mtime int64) *node {
	st := Spec{Mode: syscall.S_IFREG | 0o666&^t.umask, UID: ownUID, GID: ownGID}.state(mtime)
	st.backing, st.flags = GitLink, volatile
	return t.create(st)
}

// ResetGitLink puts the .git file back, in place of the node seen, which is zero if
// the name was free. It does nothing if another node has the name by now, or a
// directory that is not empty.
func (fs *FS) ResetGitLink(seen ID) error {
	return fs.updateThrough(foldOnce, func(t *tx) error {
		t.whenFull = useReserve
		root, err := t.directory(Root)
		if err != nil {
			return err
		}
		old, err := t.child(root, gitLinkName)
		if err != nil || old != nil && (old.id != seen || t.checkRemovable(old, old.isDir()) != nil) {
			return err
		}
		return t.replaceEntry(root, gitLinkName, t.newGitLink(t.now))
	})
}
