// Package sessiontest makes sessions for tests, on a real repository, metastore
// and store.
package sessiontest

import (
	"path/filepath"
	"testing"

	"vibefs/internal/gitodb"
	"vibefs/internal/gittest"
	"vibefs/internal/metastore"
	"vibefs/internal/must"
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
	s := must.Get(session.Create(config, seed))(t)
	t.Cleanup(func() { must.Succeed(t, s.Close()) })
	return s
}

// Prepare returns what it takes to create a session of a repository's HEAD, and
// to open it again.
func Prepare(t testing.TB, repo *gittest.Repo) (session.Config, session.Seed) {
	t.Helper()
	dir := t.TempDir()
	objects := must.Get(gitodb.Open(repo.CommonDir(), gitodb.Options{Dir: filepath.Join(dir, "odb")}))(t)
	t.Cleanup(func() { must.Succeed(t, objects.Close()) })
	db := must.Get(metastore.Open(filepath.Join(dir, "metadata.db")))(t)
	t.Cleanup(func() { must.Succeed(t, db.Close()) })
	shared := must.Get(store.Open(filepath.Join(dir, "store"), new(statcache.Cache)))(t)
	tree := must.Get(gitodb.ParseOID(repo.Git("rev-parse", "HEAD^{tree}")))(t)
	return session.Config{
		Name: "test", Files: filepath.Join(dir, "files"), Meta: filepath.Join(dir, "meta"),
		Repo: objects, Metastore: db, Store: shared, GitLink: "gitdir: nowhere\n",
	}, session.Seed{Tree: tree, Umask: 0o022}
}
