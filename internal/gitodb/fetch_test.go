package gitodb_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"vibefs/internal/gitodb"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

// partialClone returns a clone, and a count of the requests that it has made since.
func partialClone(t *testing.T, origin *gittest.Repo, filter string) (clone *gittest.Repo, requests func() int) {
	clone = origin.Clone("--no-local", "--no-checkout", "--filter="+filter)
	log := filepath.Join(t.TempDir(), "requests")
	clone.Git("config", "remote.origin.uploadpack", fmt.Sprintf("printf . >>'%s'; git-upload-pack", log))
	return clone, func() int {
		dots, _ := os.ReadFile(log)
		return len(dots)
	}
}

func grid(dirs, filesEach int) map[string]string {
	files := map[string]string{}
	for n := range dirs * filesEach {
		files[fmt.Sprintf("d%02d/f%02d", n/filesEach, n%filesEach)] = fmt.Sprintln(n)
	}
	return files
}

func TestAPartialCloneFetchesADirectoryAtOnce(t *testing.T) {
	t.Parallel()
	origin := gittest.New(t)
	origin.Commit(grid(2, 30))
	clone, requests := partialClone(t, origin, "blob:none")
	repo := open(t, clone)
	listing, i := locate(t, repo, headTree(t, origin), "d00/f07")
	if _, ok := listing.PeekSize(i); ok || requests() != 0 {
		t.Fatal("listing or peeking fetched")
	}
	for i := range listing.Entries {
		must.Get(readEntry(listing, i))(t)
	}
	if requests() != 1 || repo.Has(revParse(t, origin, "HEAD:d01/f00")) {
		t.Errorf("%d requests, or one that took another directory too", requests())
	}
}

func TestAWalkOfAPartialCloneFetchesAhead(t *testing.T) {
	for _, filter := range []string{"blob:none", "tree:0"} {
		t.Run(filter, func(t *testing.T) {
			t.Parallel()
			origin, files := gittest.New(t), grid(60, 2)
			head := must.Get(gitodb.ParseOID(origin.Commit(files)))(t)
			clone, requests := partialClone(t, origin, filter)
			session := view(t, open(t, clone))
			must.Succeed(t, session.UpdatePool())
			must.Succeed(t, session.CopyToRepository(t.Context(), commitOnto(t, session, head, 1)))
			clone.Git("fsck", "--strict")
			assertFiles(t, files, served(t, session, headTree(t, origin)))
			if requests() > map[string]int{"blob:none": 5, "tree:0": 8}[filter] {
				t.Errorf("%d requests for 60 directories", requests())
			}
		})
	}
}

func TestReadersThatWalkSideBySideShareTheirBatches(t *testing.T) {
	t.Parallel()
	origin := gittest.New(t)
	origin.Commit(grid(64, 4))
	clone, requests := partialClone(t, origin, "blob:none")
	repo, root := open(t, clone), headTree(t, origin)
	var readers errgroup.Group
	for dir := range 64 {
		listing, i := locate(t, repo, root, fmt.Sprintf("d%02d/f00", dir))
		readers.Go(func() error {
			_, err := readEntry(listing, i)
			return err
		})
	}
	must.Succeed(t, readers.Wait())
	if requests() > 4 {
		t.Errorf("%d requests for 64 readers", requests())
	}
}

func TestAnUnreachableRemoteFailsCleanlyAndWorksLater(t *testing.T) {
	t.Parallel()
	origin, files := gittest.New(t), grid(1, 30)
	origin.Commit(files)
	root := headTree(t, origin)
	clone, requests := partialClone(t, origin, "blob:none")
	repo := open(t, clone)
	listing, _ := locate(t, repo, root, "d00/f00")
	must.Succeed(t, os.Rename(origin.Path(".git"), origin.Path("away")))
	for i := range listing.Entries {
		if _, err := listing.Size(i); !errors.Is(err, gitodb.ErrMissing) || !strings.Contains(err.Error(), `"origin"`) {
			t.Fatal(err)
		}
	}
	if requests() > 10 {
		t.Errorf("%d attempts for one listing", requests())
	}
	must.Succeed(t, os.Rename(origin.Path("away"), origin.Path(".git")))
	must.Get(readEntry(listing, len(listing.Entries)-1))(t)
	assertFiles(t, files, served(t, repo, root))
}
