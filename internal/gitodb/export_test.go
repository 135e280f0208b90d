package gitodb

// DropCaches makes the repository read its files again, as after a restart.
func (r *Repo) DropCaches() {
	r.clearCaches()
	r.objects.Rescan()
}
