package gitodb

// Forget makes the repository read its files again, as after a restart.
func (r *Repo) Forget() {
	r.clearCaches()
	r.objects.Rescan()
}
