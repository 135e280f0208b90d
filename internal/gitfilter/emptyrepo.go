package gitfilter

import (
	"cmp"
	"context"
	"os"

	"vibefs/internal/gitcmd"
)

// emptyRepo is a throwaway repository with no config and no objects, in which Git
// answers questions by exactly the rules that are written there.
type emptyRepo struct{ *os.Root }

// newEmptyRepo makes one in parent, or in the system's temporary directory if that is "".
func newEmptyRepo(parent string) (emptyRepo, error) {
	if parent != "" {
		_ = os.MkdirAll(parent, 0o700) // MkdirTemp reports a failure.
	}
	dir, err := os.MkdirTemp(parent, "vibe-rules-")
	if err != nil {
		return emptyRepo{}, err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return emptyRepo{}, cmp.Or(err, os.Remove(dir))
	}
	repo := emptyRepo{root}
	err = cmp.Or(repo.write(".git/HEAD", []byte("ref: refs/heads/main\n")), root.Mkdir(".git/objects", 0o700), root.Mkdir(".git/refs", 0o700))
	if err != nil {
		repo.remove()
	}
	return repo, err
}

// remove reports no failure, since what is left only takes up space.
func (r emptyRepo) remove() {
	_ = r.Close()
	_ = os.RemoveAll(r.Name())
}

func (r emptyRepo) write(name string, content []byte) error {
	return cmp.Or(r.MkdirAll(cmp.Or(parentDir(name), "."), 0o700), r.WriteFile(name, content, 0o600))
}

func (r emptyRepo) git(ctx context.Context, args ...string) *gitcmd.Command {
	return gitcmd.New(ctx, r.Name()+"/.git", args...).Dir(r.Name()).Env(
		"GIT_WORK_TREE="+r.Name(), "GIT_CONFIG_GLOBAL="+os.DevNull, "GIT_CONFIG_NOSYSTEM=1", "GIT_FLUSH=0",
		// check-ignore refuses each of these.
		"GIT_LITERAL_PATHSPECS=0", "GIT_GLOB_PATHSPECS=0", "GIT_NOGLOB_PATHSPECS=0", "GIT_ICASE_PATHSPECS=0")
}
