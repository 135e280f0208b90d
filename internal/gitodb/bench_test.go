package gitodb_test

import (
	"os"
	"path"
	"testing"

	"vibefs/internal/gitodb"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

// benchmarkSource is the repository that VIBE_BENCH_REPO names, which is only
// read, or else a small one.
func benchmarkSource(b *testing.B) (commonDir string, root gitodb.OID) {
	source := gittest.At(b, os.Getenv("VIBE_BENCH_REPO"))
	if source.Dir == "" {
		source = withHistory(gittest.New(b), 100)
	}
	return source.CommonDir(), headTree(b, source)
}

func eachFile(b *testing.B, repo *gitodb.Repo, place gitodb.TreePath, visit func(*gitodb.Listing, int)) {
	listing := must.Get(repo.List(place))(b)
	for i, entry := range listing.Entries {
		if entry.Mode.IsDir() {
			eachFile(b, repo, gitodb.TreePath{Root: place.Root, Path: path.Join(place.Path, entry.Name)}, visit)
		} else {
			visit(listing, i)
		}
	}
}

func benchmarkColdWalk(b *testing.B, visit func(*gitodb.Listing, int)) {
	commonDir, root := benchmarkSource(b)
	for b.Loop() {
		repo := must.Get(gitodb.Open(commonDir, gitodb.Options{Dir: b.TempDir()}))(b)
		eachFile(b, repo, gitodb.TreePath{Root: root}, visit)
		must.Succeed(b, repo.Close())
	}
}

func BenchmarkSizeOfEveryFile(b *testing.B) {
	benchmarkColdWalk(b, func(listing *gitodb.Listing, i int) {
		if _, err := listing.Size(i); err != nil {
			b.Fatal(err)
		}
	})
}

func BenchmarkReadEveryFile(b *testing.B) {
	buf := make([]byte, 128<<10)
	benchmarkColdWalk(b, func(listing *gitodb.Listing, i int) {
		for off, n := 0, len(buf); n == len(buf); off += n {
			var err error
			if n, err = listing.ReadAt(i, buf, int64(off)); err != nil {
				b.Fatal(err)
			}
		}
	})
}

func BenchmarkListAgain(b *testing.B) {
	commonDir, root := benchmarkSource(b)
	repo := view(b, must.Get(gitodb.Open(commonDir, gitodb.Options{Dir: b.TempDir()}))(b))
	for b.Loop() {
		if _, err := repo.List(gitodb.TreePath{Root: root}); err != nil {
			b.Fatal(err)
		}
	}
}
