package session

import "vibefs/internal/gitodb"

// WalkGitFiles visits each file and symbolic link that Git backs from its own path,
// outside submodules. It assigns ids in the whole tree, but marks no directory
// visited, which would cost a metastore row for every file. visit runs with the FS
// locked, and must not call it.
func (fs *FS) WalkGitFiles(visit func(path string, oid gitodb.OID, attr Attr)) error {
	return fs.WalkGitFilesBelow(Root, visit)
}

// WalkGitFilesBelow is WalkGitFiles for one directory, which may be a submodule. The
// paths still start at the root.
func (fs *FS) WalkGitFilesBelow(top ID, visit func(path string, oid gitodb.OID, attr Attr)) error {
	if lower := fs.Lower(); lower != nil { // An overlay shows the inode numbers of its lower layer.
		path, _ := fs.Path(top)
		dir, err := lower.Files.snapshotAt(path)
		if dir == nil || !dir.isDir() {
			return err
		}
		return lower.Files.WalkGitFilesBelow(dir.id, visit)
	}
	for pending := []ID{top}; len(pending) > 0; {
		dirs := pending[:min(len(pending), dirsPerFrame)]
		pending = pending[len(dirs):]
		if err := fs.assignIDsIn(dirs); err != nil {
			return err
		}
		for _, id := range dirs {
			if err := ignoreGone(fs.withNode(id, func(dir *node) error { return fs.visitGitFiles(dir, &pending, visit) })); err != nil {
				return err
			}
		}
	}
	return nil
}

// dirsPerFrame is how many directories a walk gives their ids in one transaction.
const dirsPerFrame = 64

func (fs *FS) assignIDsIn(dirs []ID) error {
	for _, id := range dirs { // Reading a tree may take long, so that is done first, without the lock.
		var place gitodb.TreePath
		if fs.withNode(id, func(dir *node) error { place = dir.place; return nil }) == nil && !place.Root.IsZero() {
			_, _ = fs.config.Repo.List(place) // assignIDs reports a failure.
		}
	}
	return fs.update(Call{}, func(t *tx) error {
		t.whenFull = deferIfFull
		for _, id := range dirs {
			dir, err := t.resolveDir(id)
			if err == nil {
				_, err = t.assignIDs(dir)
			}
			if err := ignoreGone(err); err != nil {
				return err
			}
		}
		return nil
	})
}

// visitGitFiles visits the files of one directory, and adds its subdirectories to
// pending.
func (fs *FS) visitGitFiles(dir *node, pending *[]ID, visit func(string, gitodb.OID, Attr)) error {
	prefix := dir.path()
	unmoved := dir.place.Path == prefix
	return fs.children(dir, firstCookie-1, func(name string, _ uint64, n *node) bool {
		if n.backing != Git {
			return true
		}
		path := join(prefix, name)
		gitEntry, err := fs.gitEntry(n)
		switch {
		case err != nil || gitEntry.Mode == gitodb.ModeGitlink || n.virtual() && !unmoved || !n.virtual() && n.place.Path != path:
		case n.isDir():
			*pending = append(*pending, n.id)
		default:
			if partial, err := fs.cachedAttr(n); err == nil {
				visit(path, gitEntry.OID, partial.peek())
			}
		}
		return true
	})
}
