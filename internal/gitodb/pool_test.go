package gitodb_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"vibefs/internal/gitodb"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

// withDoomedBranch commits files on a branch, and returns their commit and a
// function that deletes every trace of the branch.
func withDoomedBranch(t *testing.T, source *gittest.Repo, files map[string]string) (gitodb.OID, func()) {
	source.Git("switch", "--quiet", "--create", "doomed")
	commit := must.Get(gitodb.ParseOID(source.Commit(files)))(t)
	source.Git("switch", "--quiet", "main")
	return commit, func() {
		source.Git("branch", "--delete", "--force", "doomed")
		source.Git("reflog", "expire", "--expire=now", "--all")
		source.Git("gc", "--quiet", "--prune=now")
		if _, err := source.Try("cat-file", "-e", commit.String()); err == nil {
			t.Fatal("gc kept the commit")
		}
	}
}

func TestThePoolOutlivesGCUntilItIsRemoved(t *testing.T) {
	for _, storage := range []string{"loose", "packed"} {
		t.Run(storage, func(t *testing.T) {
			t.Parallel()
			source, files := gittest.New(t), sampleFiles()
			source.Commit(files)
			files["doomed/file"] = "only on the branch"
			commit, destroy := withDoomedBranch(t, source, files)
			if storage == "packed" {
				source.Git("repack", "-adq")
			}
			must.Succeed(t, open(t, source).UpdatePool())
			destroy()

			repo := open(t, source)
			estimate := must.Get(repo.Prune(t.Context(), true))(t)
			if freed := must.Get(repo.Prune(t.Context(), false))(t); freed < 30_000 || estimate < 30_000 {
				t.Errorf("Prune freed %d bytes, and estimated %d, though src/a.c was there twice", freed, estimate)
			}
			if freed := must.Get(repo.Prune(t.Context(), false))(t); freed != 0 {
				t.Errorf("a second Prune freed %d bytes", freed)
			}
			assertFiles(t, files, served(t, open(t, source), must.Get(repo.Commit(commit))(t).Tree))
			borrower := gittest.New(t)
			borrower.Write(map[string]string{".git/objects/info/alternates": repo.PoolDir()})
			borrower.Git("checkout", "--quiet", commit.String())
			assertFiles(t, files, borrower.Files())

			must.Succeed(t, repo.RemovePool())
			if _, err := repo.Commit(commit); !errors.Is(err, gitodb.ErrMissing) {
				t.Errorf("after RemovePool: %v", err)
			}
			source.Git("fsck", "--strict")
		})
	}
}

func TestReadingAndPoolingDuringRepacks(t *testing.T) {
	t.Parallel()
	source := withHistory(gittest.New(t), 10)
	files, root := source.Files(), headTree(t, source)
	// With no room to cache, every read goes to the files.
	repo := must.Get(gitodb.Open(source.CommonDir(), gitodb.Options{Dir: t.TempDir(), CacheBytes: 1}))(t)
	pooling := open(t, source)
	done := make(chan struct{})
	var repacker sync.WaitGroup
	defer repacker.Wait()
	repacker.Go(func() {
		defer close(done)
		for round := range 8 {
			source.Commit(map[string]string{"more": prose(uint64(round), 100)})
			source.Git("repack", "-adq")
		}
	})
	for running := true; running; {
		select {
		case <-done:
			running = false
		default:
		}
		must.Succeed(t, pooling.UpdatePool())
		assertFiles(t, files, served(t, repo, root))
	}
}

func TestThePoolOnAnotherFileSystem(t *testing.T) {
	t.Parallel()
	origin := withHistory(gittest.New(t), 3)
	source := origin.Clone("--shared")
	commit := source.Commit(map[string]string{"own": "not in the alternate"})
	elsewhere, err := os.MkdirTemp("/dev/shm", "vibe-pool-")
	if err != nil {
		t.Skipf("no second file system: %v", err)
	}
	t.Cleanup(func() { must.Succeed(t, os.RemoveAll(elsewhere)) })
	repo := must.Get(gitodb.Open(source.CommonDir(), gitodb.Options{Dir: elsewhere}))(t)
	must.Succeed(t, repo.UpdatePool())
	borrower := gittest.New(t)
	borrower.Write(map[string]string{".git/objects/info/alternates": repo.PoolDir()})
	borrower.Git("checkout", "--quiet", commit)
	assertFiles(t, source.Files(), borrower.Files())
}

// commitOnto writes a commit that adds count files to its parent's top directory.
func commitOnto(t *testing.T, session *gitodb.Repo, parent gitodb.OID, count int) gitodb.OID {
	entries := must.Get(session.Tree(must.Get(session.Commit(parent))(t).Tree))(t)
	for n := range count {
		blob := must.Get(session.WriteBlob([]byte(prose(uint64(n), 50))))(t)
		entries = append(entries, gitodb.Entry{Name: "src" + strings.Repeat("!", n+1), Mode: gitodb.ModeFile, OID: blob})
	}
	return must.Get(session.WriteCommit(t.Context(), must.Get(session.WriteTree(entries))(t), []gitodb.OID{parent}, "Add files"))(t)
}

func TestCopyToRepositoryBringsBackWhatGCDeleted(t *testing.T) {
	for name, count := range map[string]int{"sha1": 3, "sha256": 150} { // loose, and as a pack
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			source := gittest.New(t, "--object-format="+name)
			source.Commit(sampleFiles())
			base, destroy := withDoomedBranch(t, source, map[string]string{"doomed/file": "only on the branch"})
			private := filepath.Join(t.TempDir(), `odd: "name"`)
			repo := open(t, source)
			must.Succeed(t, repo.UpdatePool())
			destroy()
			commit := commitOnto(t, repo.WithObjectDir(private), base, count)
			if repo.Has(commit) {
				t.Error("the commit is in the repository before CopyToRepository")
			}
			must.Succeed(t, repo.WithObjectDir(private).CopyToRepository(t.Context(), commit))
			if left := must.Get(filepath.Glob(private + "/??/*"))(t); len(left) > 0 {
				t.Errorf("the session keeps copies of %q", left)
			}
			must.Succeed(t, errors.Join(os.RemoveAll(private), repo.RemovePool()))
			source.Git("update-ref", "refs/vibes/x", commit.String())
			source.Git("fsck", "--strict")
		})
	}
}

func TestCopyToRepositoryOfAnEmptyTree(t *testing.T) {
	t.Parallel()
	source := gittest.New(t)
	session := view(t, open(t, source))
	commit := must.Get(session.WriteCommit(t.Context(), session.Format().EmptyTree(), nil, "Delete everything"))(t)
	must.Succeed(t, session.CopyToRepository(t.Context(), commit))
	source.Git("update-ref", "refs/vibes/x", commit.String())
	source.Git("fsck", "--strict")
}

func TestCopyToRepositoryRefusesAForgedObject(t *testing.T) {
	t.Parallel()
	for _, count := range []int{1, 150} {
		source, private := gittest.New(t), t.TempDir()
		source.Commit(sampleFiles())
		repo := open(t, source)
		session := repo.WithObjectDir(private)
		commit := commitOnto(t, session, revParse(t, source, "HEAD"), count)
		victim := repo.Format().HashBlob([]byte(prose(0, 50)))
		must.Succeed(t, os.Rename(loosePath(private, must.Get(session.WriteBlob([]byte("forged")))(t)), loosePath(private, victim)))
		if err := session.CopyToRepository(t.Context(), commit); err == nil || !strings.Contains(err.Error(), victim.String()) {
			t.Errorf("CopyToRepository: %v", err)
		}
		if repo.Has(victim) || repo.Has(commit) {
			t.Error("the repository took the forgery, or a commit that lacks a file")
		}
	}
}

func TestATreeOfOneSessionIsListedForItAlone(t *testing.T) {
	t.Parallel()
	source := gittest.New(t)
	source.Commit(sampleFiles())
	repo, doomed := open(t, source), t.TempDir()
	first, second := repo.WithObjectDir(doomed), view(t, repo)
	root := must.Get(first.Commit(commitOnto(t, first, revParse(t, source, "HEAD"), 1)))(t).Tree
	commitOnto(t, second, revParse(t, source, "HEAD"), 1)
	locate(t, first, root, "src!")
	must.Succeed(t, os.RemoveAll(doomed))
	if got := served(t, second, root)["src!"]; got != prose(0, 50) {
		t.Errorf("read %q", got)
	}
}

func loosePath(objectsDir string, id gitodb.OID) string {
	return filepath.Join(objectsDir, id.String()[:2], id.String()[2:])
}
