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

func (fs *FS) topGitLink() string {
	if text := fs.gitLink.Load(); text != nil {
		return *text
	}
	return fs.config.GitLink
}

// SetGitLink changes what the .git files say, those of submodules too. Each becomes a new node,
// so that no kernel keeps the old content.
func (fs *FS) SetGitLink(text string) error {
	before := fs.topGitLink()
	if text == before {
		return nil
	}
	err := fs.updateThrough(foldOnce, func(t *tx) error {
		fs.gitLink.Store(&text)
		for _, old := range t.gitLinks() {
			fresh := t.newGitLink(t.now)
			fresh.place, fresh.gitDir, fresh.flags = old.place, old.gitDir, fresh.flags&^touched|old.flags&touched
			if err := t.replaceEntry(old.parent(), gitLinkName, fresh); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		fs.gitLink.Store(&before) // or trying again would do nothing
	}
	return err
}

func (t *tx) gitLinks() (found []*node) {
	for _, n := range t.nodes {
		if n.backing == GitLink && len(n.links) == 1 && n.links[0].name == gitLinkName {
			found = append(found, n)
		}
	}
	return found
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
