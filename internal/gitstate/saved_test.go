package gitstate

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitstate/branch"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
	"vibefs/internal/store"
)

func (f *fixture) save() store.Hash {
	f.t.Helper()
	return must.Get(f.state.Save(f.store))(f.t)
}

func (f *fixture) restore(saved store.Hash) {
	f.t.Helper()
	lock := must.Get(f.state.LockForRestore(f.store, saved))(f.t)
	defer lock.Unlock()
	must.Get(lock.Restore(f.t.Context(), lock.Saved))(f.t)
}

// describeGit returns all of a session's state that Git can show.
func (f *fixture) describeGit() []string {
	f.t.Helper()
	return []string{
		f.sessionGit("for-each-ref"), f.sessionGit("log", "--walk-reflogs", "--format=%H %gs"), f.sessionGit("ls-files", "--stage"),
		f.sessionGit("config", "--local", "--list"), f.sessionGit("fsck", "--connectivity-only", "--no-dangling"),
		must.Get(os.Stat(f.gitPath("index")))(f.t).ModTime().String(),
	}
}

func (f *fixture) gitPath(name string) string { return filepath.Join(f.config.GitDir, name) }

func TestRestoreAndForkBringBackTheGitDirectory(t *testing.T) {
	t.Parallel()
	f := newProject(t, fileSet{"a": "1"}).spawn("s")
	f.git("switch", "--create", "topic/\xff")
	f.commitFiles("Saved", fileSet{"b": "2"})
	f.git("config", "test.saved", "true")
	want, saved := f.describeGit(), f.save()
	equal(t, "the hash of a second save", saved, f.save())
	equal(t, "the saved HEAD", f.sessionGit("rev-parse", "HEAD"), must.Get(SavedHead(f.store, saved))(t).String())

	f.git("branch", "--move", "topic") // a file where a directory was
	f.commitFiles("Later", fileSet{"c": "3"})
	f.git("tag", "later")
	f.git("config", "test.later", "true")
	later := f.sessionGit("rev-parse", "HEAD")
	for range 2 {
		f.restore(saved)
		equal(t, "the restored state", want, f.describeGit())
	}
	f.sessionGit("cat-file", "-e", later) // No object is deleted.

	fork := &fixture{project: f.project, config: f.project.config("fork"), oracle: f.oracle}
	fork.state = must.Get(Fork(t.Context(), fork.config, f.store, saved, branch.Branch{}))(t)
	defer fork.state.Close()
	equal(t, "the fork's state", want, fork.describeGit())
	equal(t, "the hash of the fork", saved, fork.save())
}

func TestSaveAndRestoreFollowNoLink(t *testing.T) {
	t.Parallel()
	f := newProject(t, nil).spawn("s")
	f.git("branch", "topic")
	saved := f.save()

	outside := gittest.At(t, t.TempDir())
	outside.Write(fileSet{"topic": "outside", "other": "outside"})
	must.Succeed(t, errors.Join(os.Symlink(outside.Dir, f.gitPath("link")), syscall.Mkfifo(f.gitPath("pipe"), 0o644),
		os.WriteFile(f.gitPath("config.lock"), nil, 0o644)))
	equal(t, "the hash with a link, a FIFO and a lock", saved, f.save())

	must.Succeed(t, errors.Join(os.RemoveAll(f.gitPath("refs/heads")), os.Symlink(outside.Dir, f.gitPath("refs/heads"))))
	f.restore(saved)
	f.agree("rev-parse", "topic")
	equal(t, "the files outside", fileSet{"topic": "outside", "other": "outside"}, outside.Files())
	if !fsutil.Exists(f.gitPath("config.lock")) {
		t.Error("the lock of a running git was deleted")
	}
}

// The rows are in the form that version 1 of the saved state has.
func TestSavedTreeKeepsItsEncoding(t *testing.T) {
	hash := store.Hash{1}
	stored := strings.ReplaceAll(`[{"name":"HEAD","hash":"H","perm":420},{"name":"index","hash":"H","perm":384,"mtime":1700000000000000001},`+
		`{"name":"objects/ab/cd","hash":"H","perm":292},{"name":"refs"},{"name":"refs.\\xff","hash":"H","perm":420},{"name":"refs/tags"}]`,
		`"H"`, strconv.Quote(hash.String()))
	var tree savedTree
	must.Succeed(t, json.Unmarshal([]byte(stored), &tree))
	equal(t, "the decoded tree", savedTree{
		{Path: "HEAD", Mode: 0o644, Hash: hash},
		{Path: "index", Mode: 0o600, Hash: hash, Mtime: 1700000000000000001},
		{Path: "objects", Mode: fs.ModeDir},
		{Path: "objects/ab", Mode: fs.ModeDir},
		{Path: "objects/ab/cd", Mode: 0o444, Hash: hash},
		{Path: "refs", Mode: fs.ModeDir},
		{Path: "refs.\xff", Mode: 0o644, Hash: hash},
		{Path: "refs/tags", Mode: fs.ModeDir},
	}, tree)
	equal(t, "the encoded tree", stored, string(must.Get(json.Marshal(tree))(t)))
}
