package gitodb

import "os"

// BorrowedDirs returns the directories from which the Git of a session reads objects, its
// submodules' and those of LFS too. It makes any that is missing, so that a sandbox can mount it.
func (r *Repo) BorrowedDirs() ([]string, error) {
	for _, dir := range []string{r.modulesDir(), r.lfs.Dir} {
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return nil, err
		}
	}
	dirs := []string{r.pool.Path, r.modulesDir(), r.lfs.Dir}
	for _, dir := range r.userDirectories() {
		dirs = append(dirs, dir.Path)
	}
	return dirs, nil
}
