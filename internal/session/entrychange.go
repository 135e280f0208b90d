package session

// A Ref names a node without its attributes, for which Git might have to be waited for.
// The zero Ref is no node.
type Ref struct {
	ID  ID
	Dir bool
}

func refOf(n *node) Ref {
	if n == nil {
		return Ref{}
	}
	return Ref{n.id, n.isDir()}
}

// An EntryChange says that a name has been given to another node or to none, or that its
// node has changed. A directory's removal comes after those of its entries.
type EntryChange struct {
	Dir  ID
	Name string
	// Old is the node that had the name, and still has it after a change in place.
	Old Ref
}

// LookupRef returns the node under a name, if there is one.
func (fs *FS) LookupRef(dir ID, name string) (ref Ref) {
	_ = fs.withDir(dir, func(parent *node) error { // a directory that is gone has no entries
		n, err := fs.child(parent, name)
		ref = refOf(n)
		return err
	})
	return ref
}

// Path returns the first of a node's paths, unless it has none. The root's is "".
func (fs *FS) Path(id ID) (path string, ok bool) {
	_ = fs.withNode(id, func(n *node) error {
		path, ok = n.path(), !n.orphaned()
		return nil
	})
	return path, ok
}
