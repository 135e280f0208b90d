package gitstate

// ChangedPaths lists the paths that the rebase writes, removes or renames.
func (r *RebasePlan) ChangedPaths() (paths []string) {
	for _, a := range r.Update.Asides {
		paths = append(paths, string(a.From), string(a.To))
	}
	for _, e := range r.Update.Edits {
		paths = append(paths, string(e.Path))
	}
	return paths
}
