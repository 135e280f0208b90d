package clone

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"

	"vibefs/internal/gitcmd"
)

// anyMissing returns the id of an object that the clone lacks, or "" if the server sent them all.
// One that does not know the filter only warns, in the user's language.
func anyMissing(ctx context.Context, gitDir string) (string, error) {
	for _, commits := range [][]string{{"--no-walk", "--branches"}, {"--all"}} { // The first is quick, and nearly always enough.
		missing, err := gitcmd.New(ctx, gitDir, append([]string{"rev-list", "--objects", "--quiet", "--missing=print"}, commits...)...).Text()
		if first, _, _ := strings.Cut(missing, "\n"); first != "" || err != nil {
			return strings.TrimPrefix(first, "?"), err
		}
	}
	return "", nil
}

// tryFetch asks for an object as the daemon will, and throws it away. A server that speaks
// only Git's old protocol may filter, and yet refuse to send what it left out.
func tryFetch(ctx context.Context, gitDir, object string) error {
	objects := filepath.Join(gitDir, "objects")
	scratch, err := os.MkdirTemp(objects, "tmp_objdir-")
	if err != nil {
		return err
	}
	err = gitcmd.FetchObjects(ctx, gitDir, remote).Env("GIT_OBJECT_DIRECTORY=" + scratch).Stdin(strings.NewReader(object + "\n")).Run()
	return errors.Join(err, os.RemoveAll(scratch))
}

// forgetPromisor turns a partial clone that lacks nothing into a plain one.
func forgetPromisor(ctx context.Context, gitDir string) error {
	config, err := gitcmd.Location{GitDir: gitDir}.Config(ctx)
	if err != nil {
		return err
	}
	for _, key := range []string{"remote." + remote + ".promisor", "remote." + remote + ".partialCloneFilter", "extensions.partialClone"} {
		if _, set := config.Get(key); set {
			err = errors.Join(err, gitcmd.New(ctx, gitDir, "config", "--unset", key).Run())
		}
	}
	packs := filepath.Join(gitDir, "objects", "pack")
	entries, _ := os.ReadDir(packs) // An empty repository may have none.
	for _, entry := range entries {
		if strings.HasSuffix(entry.Name(), ".promisor") {
			err = errors.Join(err, os.Remove(filepath.Join(packs, entry.Name())))
		}
	}
	return err
}
