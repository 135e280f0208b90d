package session

import "syscall"

// GetAttr describes a node.
func (fs *FS) GetAttr(id ID) (Attr, syscall.Errno) {
	var partial partialAttr
	err := fs.withNode(id, func(n *node) (err error) {
		partial, err = fs.currentAttr(n)
		return err
	})
	return fs.completeAttr(partial, err)
}

// Lookup describes the node under a name, which may be "." or "..".
func (fs *FS) Lookup(dir ID, name string) (Attr, syscall.Errno) {
	var partial partialAttr
	err := fs.withDir(dir, func(n *node) (err error) {
		switch name {
		case ".":
		case "..":
			n = n.parent()
		default:
			if n, err = fs.existingChild(n, name); err != nil {
				return err
			}
		}
		partial, err = fs.currentAttr(n)
		return err
	})
	return fs.completeAttr(partial, err)
}

// completeAttr turns the result of a locked lookup into a transport's reply.
func (fs *FS) completeAttr(partial partialAttr, err error) (Attr, syscall.Errno) {
	if err != nil {
		return Attr{}, fs.errno(err)
	}
	attr, err := partial.complete()
	return attr, fs.errno(err)
}

// Parent returns the directory that holds a node, under its first name. For the
// root and for a deleted node that is the node itself.
func (fs *FS) Parent(id ID) (parent ID, errno syscall.Errno) {
	err := fs.withNode(id, func(n *node) error {
		parent = n.parent().id
		return nil
	})
	return parent, fs.errno(err)
}

func (n *node) parent() *node {
	if len(n.links) == 0 {
		return n
	}
	return n.links[0].dir
}
