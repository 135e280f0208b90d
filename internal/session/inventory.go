package session

import "vibefs/internal/gitodb"

// WalkGitFiles visits each file and link that has Git's content for its own path,
// outside submodules. It gives ids to the whole tree, but is not a look into
// it: that would cost index rows for every file. visit runs under the lock.
func (s *FS) WalkGitFiles(visit func(path string, oid gitodb.OID, attr Attr)) error {
	for pending := []ID{Root}; len(pending) > 0; {
		id := pending[len(pending)-1]
		pending = pending[:len(pending)-1]
		err := s.update(Call{}, func(t *tx) error {
			t.need = optional
			dir, err := t.resolveDir(id)
			if err == nil {
				_, err = t.list(dir)
			}
			return err
		})
		if err == nil {
			err = s.inspect(id, func(dir *node) error { return s.inventoryDir(dir, &pending, visit) })
		}
		if err := ignoreGone(err); err != nil {
			return err
		}
	}
	return nil
}

func (s *FS) inventoryDir(dir *node, pending *[]ID, visit func(string, gitodb.OID, Attr)) error {
	prefix := dir.path()
	return s.children(dir, firstCookie-1, func(name string, _ uint64, n *node) bool {
		if n.backing != Git {
			return true
		}
		path := join(prefix, name)
		origin, err := s.gitEntry(n)
		switch {
		case err != nil || origin.Mode == gitodb.ModeGitlink || n.gitPlace().Path != path:
		case n.isDir():
			*pending = append(*pending, n.id)
		default:
			if d, err := s.recall(n); err == nil {
				visit(path, origin.OID, d.peek())
			}
		}
		return true
	})
}
