package gitodb

// OnlyInSession returns a function that reports whether a session's own directory has an object,
// and the repository lacks it.
func (r *Repo) OnlyInSession() func(OID) bool {
	private := r.storeOf(r.private)
	private.Rescan()
	return func(id OID) bool { return private.Has(id) && !r.InRepository(id) }
}

// BlobSize returns the size of a blob that is there. It fetches nothing.
func (r *Repo) BlobSize(id OID) (int64, error) { return r.objects.BlobSize(id) }
