package gitodb

// InPrivateDirectory returns a function that reports whether a session's own directory has an
// object, whether or not the repository has it too.
func (r *Repo) InPrivateDirectory() func(OID) bool {
	private := r.storeOf(r.private)
	private.Rescan()
	return private.Has
}

// BlobSize returns the size of a blob that is there. It fetches nothing.
func (r *Repo) BlobSize(id OID) (int64, error) { return r.objects.BlobSize(id) }
