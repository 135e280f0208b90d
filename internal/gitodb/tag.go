package gitodb

import "bytes"

// Peel returns the object that an annotated tag leads to, through any other tags. It is
// zero for any other object, and for one that cannot be read. It fetches nothing.
func (r *Repo) Peel(id OID) (peeled OID) {
	for {
		tag, _ := r.objects.ReadTag(id)
		line, _, _ := bytes.Cut(tag, []byte("\n"))
		target, isTag := bytes.CutPrefix(line, []byte("object "))
		if !isTag {
			return peeled
		}
		id, _ = ParseOID(string(target))
		peeled = id
	}
}
