// Package sessiontest makes sessions for tests, on a real repository, metastore
// and store.
package sessiontest

import (
	"path/filepath"
	"testing"

	"vibefs/internal/gitodb"
	"vibefs/internal/gittest"
	"vibefs/internal/metastore"
	"vibefs/internal/session"
	"vibefs/internal/statcache"
	"vibefs/internal/store"
)

// New returns a session of a commit of the given files, as gittest writes them.
// It is closed when the test ends.
func New(t testing.TB, files map[string]string) *session.FS {
	t.Helper()
	repo := gittest.New(t)
	repo.Commit(files)
	config, seed := Prepare(t, repo)
	s, err := session.Create(config, seed)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

// Prepare returns what it takes to create a session of a repository's HEAD, and
// to open it again.
func Prepare(t testing.TB, repo *gittest.Repo) (session.Config, session.Seed) {
	t.Helper()
	dir := t.TempDir()
	objects, err := gitodb.Open(repo.CommonDir(), gitodb.Options{Dir: filepath.Join(dir, "odb")})
	must(t, err)
	t.Cleanup(func() { must(t, objects.Close()) })
	index, err := metastore.Open(filepath.Join(dir, "metadata.db"))
	must(t, err)
	t.Cleanup(func() { must(t, index.Close()) })
	shared, err := store.Open(filepath.Join(dir, "store"), new(statcache.Cache))
	must(t, err)
	tree, err := gitodb.ParseOID(repo.Git("rev-parse", "HEAD^{tree}"))
	must(t, err)
	return session.Config{
		Name: "test", Files: filepath.Join(dir, "files"), Meta: filepath.Join(dir, "meta"),
		Repo: objects, Metastore: index, Store: shared, GitLink: "gitdir: nowhere\n",
	}, session.Seed{Tree: tree, Umask: 0o022}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
