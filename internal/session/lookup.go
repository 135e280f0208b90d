package session

import "syscall"

// GetAttr describes a node.
func (s *FS) GetAttr(id ID) (Attr, syscall.Errno) {
	var d draft
	err := s.inspect(id, func(n *node) (err error) {
		d, err = s.describe(n)
		return err
	})
	return s.finish(d, err)
}

// Lookup describes the node under a name, which may be "." or "..".
func (s *FS) Lookup(dir ID, name string) (Attr, syscall.Errno) {
	var d draft
	err := s.inspectDir(dir, func(n *node) (err error) {
		switch name {
		case ".":
		case "..":
			n = n.parent()
		default:
			if n, err = s.existing(n, name); err != nil {
				return err
			}
		}
		d, err = s.describe(n)
		return err
	})
	return s.finish(d, err)
}

func (s *FS) finish(d draft, err error) (Attr, syscall.Errno) {
	if err != nil {
		return Attr{}, s.errno(err)
	}
	attr, err := d.finish()
	return attr, s.errno(err)
}

// Parent returns the directory that holds a node, under its first name. For the
// root and for a deleted node that is the node itself.
func (s *FS) Parent(id ID) (parent ID, errno syscall.Errno) {
	err := s.inspect(id, func(n *node) error {
		parent = n.parent().id
		return nil
	})
	return parent, s.errno(err)
}

func (n *node) parent() *node {
	if len(n.links) == 0 {
		return n
	}
	return n.links[0].dir
}

// Space describes the disk that holds the session's changes.
type Space struct{ BlockSize, Blocks, Free, Available, Files, FreeFiles uint64 }

// StatFS describes the disk that holds the session's changes.
func (s *FS) StatFS() (Space, syscall.Errno) {
	st, err := s.disk.Statfs()
	return Space{uint64(st.Bsize), st.Blocks, st.Bfree, st.Bavail, st.Files, st.Ffree}, s.errno(err)
}
