package gitodb_test

import (
	"fmt"
	"math/rand/v2"
	"path"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/internal/gitodb"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

// open opens a test repository with empty caches. Its state stays from one call
// to the next, as it does over a restart.
func open(t testing.TB, source *gittest.Repo) *gitodb.Repo {
	t.Helper()
	common := source.CommonDir()
	repo := must.Get(gitodb.Open(common, gitodb.Options{Dir: filepath.Join(common, "state")}))(t)
	t.Cleanup(func() { must.Succeed(t, repo.Close()) })
	return repo
}

// view returns a session's view of a repository.
func view(t testing.TB, repo *gitodb.Repo) *gitodb.Repo {
	t.Helper()
	return repo.WithObjectDir(filepath.Join(t.TempDir(), "objects"))
}

func revParse(t testing.TB, source *gittest.Repo, revision string) gitodb.OID {
	t.Helper()
	return must.Get(gitodb.ParseOID(source.Git("rev-parse", revision)))(t)
}

func headTree(t testing.TB, source *gittest.Repo) gitodb.OID {
	t.Helper()
	return revParse(t, source, "HEAD^{tree}")
}

func locate(t testing.TB, repo *gitodb.Repo, root gitodb.OID, name string) (*gitodb.Listing, int) {
	t.Helper()
	dir, base := path.Split(name)
	listing := must.Get(repo.List(gitodb.TreePath{Root: root, Path: strings.TrimSuffix(dir, "/")}))(t)
	i, ok := listing.Find(base)
	if !ok {
		t.Fatalf("%s is not listed", name)
	}
	return listing, i
}

// readEntry reads as a kernel does: it asks for the size, then for more than that.
func readEntry(listing *gitodb.Listing, i int) (string, error) {
	size, err := listing.Size(i)
	if err != nil {
		return "", err
	}
	buf := make([]byte, size+10)
	n, err := listing.ReadAt(i, buf, 0)
	if err == nil && int64(n) != size {
		err = fmt.Errorf("%s: Size gave %d, ReadAt %d", listing.Entries[i].Name, size, n)
	}
	return string(buf[:n]), err
}

// served returns the checkout of a tree in the form of gittest's sets of files.
func served(t testing.TB, repo *gitodb.Repo, root gitodb.OID) map[string]string {
	t.Helper()
	files := map[string]string{}
	must.Succeed(t, collect(repo, gitodb.TreePath{Root: root}, files))
	return files
}

func collect(repo *gitodb.Repo, place gitodb.TreePath, files map[string]string) error {
	listing, err := repo.List(place)
	for i := 0; err == nil && i < len(listing.Entries); i++ {
		entry := listing.Entries[i]
		name := path.Join(place.Path, entry.Name)
		if entry.Mode.IsDir() {
			err = collect(repo, gitodb.TreePath{Root: place.Root, Path: name}, files)
			continue
		}
		files[name], err = readEntry(listing, i)
		switch entry.Mode {
		case gitodb.ModeExec:
			files[name] = gittest.Executable(files[name])
		case gitodb.ModeSymlink:
			files[name] = gittest.Symlink(files[name])
		}
	}
	return err
}

// checkout returns the files of a real, new worktree of HEAD.
func checkout(t testing.TB, source *gittest.Repo) map[string]string {
	t.Helper()
	dir := t.TempDir()
	source.Git("worktree", "add", "--quiet", "--detach", dir)
	defer source.Git("worktree", "remove", "--force", dir)
	return gittest.At(t, dir).Files()
}

func assertFiles(t testing.TB, want, got map[string]string) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatalf("files differ (-want +got):\n%.3000s", diff)
	}
}

// prose returns text that compresses and deltas as source code does.
func prose(seed uint64, size int) string {
	random := rand.New(rand.NewPCG(seed, 0))
	var text strings.Builder
	for text.Len() < size {
		fmt.Fprintf(&text, "line %d of some text, %x\n", random.IntN(1000), random.Uint32())
	}
	return text.String()[:size]
}

func sampleFiles() map[string]string {
	return map[string]string{
		"README": prose(1, 3000), "empty": "", "run.sh": gittest.Executable("#!/bin/sh\n"),
		"link": gittest.Symlink("src/a.c"), "src/a.c": prose(2, 200_000), "src/deep/er/b.c": "b\n",
		"src.c": "sorts between\n", "src-x/c": "and so does this\n",
	}
}

// withHistory commits versions of some files, each a small change to the last.
func withHistory(source *gittest.Repo, versions int) *gittest.Repo {
	source.Commit(sampleFiles())
	var stream strings.Builder
	body := prose(3, 20_000)
	for v := range versions {
		at := v * 400 % 19_000
		body = body[:at] + prose(uint64(100+v), 400) + body[at+400:]
		fmt.Fprintf(&stream, "commit refs/heads/main\ncommitter T <t@example.com> %d +0000\ndata 0\n", 1e9+v)
		if v == 0 {
			stream.WriteString("from refs/heads/main^0\n")
		}
		fmt.Fprintf(&stream, "M 644 inline src/changing\ndata %d\n%s\n", len(body), body)
	}
	source.Pipe(stream.String(), "fast-import", "--quiet", "--depth=4000")
	source.Git("reset", "--quiet", "--hard")
	return source
}

func onlyPack(t testing.TB, source *gittest.Repo) string {
	t.Helper()
	packs := must.Get(filepath.Glob(filepath.Join(source.CommonDir(), "objects", "pack", "*.pack")))(t)
	if len(packs) != 1 {
		t.Fatalf("packs: %q", packs)
	}
	return packs[0]
}
