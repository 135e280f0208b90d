package gitodb

import "slices"

// NewShallow returns the commits at which the repository's history is cut off, and the session
// does not know that yet. Those whose parents the session has fetched are not among them.
func (r *Repo) NewShallow() []OID {
	shared, _ := readShallow(r.commonDir) // Without the list, a missing parent is reported as that.
	if len(shared) == 0 {
		return nil
	}
	own := r.privateShallow()
	return slices.DeleteFunc(ParseShallow(shared), func(id OID) bool { return slices.Contains(own, id) || !r.lacksParent(id) })
}
