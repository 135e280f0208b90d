package metastore

import "errors"

// removal turns removed paths into the keys to delete.
type removal struct {
	engine  engine
	session string
	changes []change
}

func (r *removal) gather(paths, trees, prefixes []string) error {
	for _, prefix := range prefixes {
		if err := r.prefix(prefix); err != nil {
			return err
		}
	}
	for _, path := range paths {
		if err := r.path(path); err != nil {
			return err
		}
	}
	for _, path := range trees {
		if err := r.tree(path); err != nil {
			return err
		}
	}
	return nil
}

func (r *removal) path(path string) error {
	key := pathKey(r.session, path)
	r.changes = append(r.changes, change{key: dirtyKey(r.session, path)})
	id, err := r.engine.get([]byte(key))
	if err != nil || id == nil {
		return err
	}
	return r.name(path, id)
}

// name deletes a path: row, and the inode's row if that gives the same path.
func (r *removal) name(path string, value []byte) error {
	r.changes = append(r.changes, change{key: pathKey(r.session, path)})
	id, _ := decodeUint(value)
	key := inodeKey(r.session, id)
	row, err := r.engine.get([]byte(key))
	if err != nil || row == nil {
		return err
	}
	if n, err := decodeInode(id, row); err != nil || n.Path == path {
		r.changes = append(r.changes, change{key: key})
	}
	return nil
}

func (r *removal) tree(path string) error {
	if path == "" {
		return errors.Join(r.prefix(inodePrefix(r.session)), r.prefix(pathKey(r.session, "")), r.prefix(dirtyKey(r.session, "")))
	}
	skip := len(pathKey(r.session, ""))
	err := r.engine.scan([]byte(pathKey(r.session, path+"/")), func(key, id []byte) error {
		return r.name(string(key[skip:]), id)
	})
	return errors.Join(err, r.path(path), r.prefix(dirtyKey(r.session, path+"/")))
}

func (r *removal) prefix(prefix string) error {
	return r.engine.scan([]byte(prefix), func(key, _ []byte) error {
		r.changes = append(r.changes, change{key: string(key)})
		return nil
	})
}
