package gitodb

import "bytes"

// Peel returns the object that an annotated tag leads to, through any other tags. It is
// zero for any other object, and for one that cannot be read. It fetches nothing.
func (r *Repo) Peel(id OID) (peeled OID) {
	for target, isTag := r.tagged(id); isTag; target, isTag = r.tagged(target) {
		peeled = target
	}
	return peeled
}

// tagged returns the object that an annotated tag names.
func (r *Repo) tagged(id OID) (target OID, isTag bool) {
	tag, _ := r.objects.ReadTag(id)
	line, _, _ := bytes.Cut(tag, []byte("\n"))
	text, isTag := bytes.CutPrefix(line, []byte("object "))
	target, _ = ParseOID(string(text))
	return target, isTag
}
