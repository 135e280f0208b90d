package inflate_test

import (
	"bytes"
	"io"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/klauspost/compress/flate"

	"vibefs/internal/gitodb/internal/inflate"
	"vibefs/internal/gitoid"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

// libraryReader is klauspost/compress at its best. It is pooled and reset, so that it
// allocates nothing, and it has a special fast path for a bytes.Reader.
type libraryReader struct {
	source bytes.Reader
	flate  io.Reader
}

var libraryReaders = sync.Pool{New: func() any { return &libraryReader{flate: flate.NewReader(nil)} }}

func libraryInto(dst, src []byte) (int, error) {
	r := libraryReaders.Get().(*libraryReader)
	defer libraryReaders.Put(r)
	r.source.Reset(src)
	if err := r.flate.(flate.Resetter).Reset(&r.source, nil); err != nil {
		return 0, err
	}
	return io.ReadFull(r.flate, dst)
}

// blob is an object's DEFLATE data, and the size that it inflates to.
type blob struct {
	deflated []byte
	size     int
}

// compressWithGit returns files as Git's zlib compresses them, at the level that packs have.
func compressWithGit(b *testing.B, paths []string) []blob {
	const zlibHeader = 2
	repo := gittest.New(b)
	ids := repo.Pipe(strings.Join(paths, "\n")+"\n", "-c", "core.looseCompression=6", "hash-object", "-w", "--no-filters", "--stdin-paths")
	var blobs []blob
	for id := range strings.FieldsSeq(ids) {
		deflated := must.Get(os.ReadFile(repo.Path(".git/objects/" + id[:2] + "/" + id[2:])))(b)[zlibHeader:]
		blobs = append(blobs, blob{deflated, len(must.Get(io.ReadAll(flate.NewReader(bytes.NewReader(deflated))))(b))})
	}
	return blobs
}

// sampleTree returns every tenth file of a source tree.
func sampleTree(b *testing.B, top string) (paths []string) {
	seen := 0
	must.Succeed(b, filepath.WalkDir(top, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			if seen++; seen%10 == 0 {
				paths = append(paths, path)
			}
		}
		return err
	}))
	return paths
}

func userNanoseconds(b *testing.B) int64 {
	var usage syscall.Rusage
	must.Succeed(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return usage.Utime.Nano()
}

// BenchmarkAgainstLibrary shows why this package exists. Its blobs are the files of the
// Go toolchain. Compare user-ns/op, which other work on the machine disturbs least.
func BenchmarkAgainstLibrary(b *testing.B) {
	goRoot := strings.TrimSpace(string(must.Get(exec.Command("go", "env", "GOROOT").Output())(b)))
	source := compressWithGit(b, sampleTree(b, filepath.Join(goRoot, "src")+"/"))
	between := func(least, most int) []blob {
		return slices.DeleteFunc(slices.Clone(source), func(o blob) bool { return o.size < least || o.size >= most })
	}
	// The size of a loose object or a delta is in its first bytes.
	headers := between(gitoid.MaxHeaderSize, math.MaxInt)
	for i := range headers {
		headers[i].size = gitoid.MaxHeaderSize
	}
	for _, set := range []struct {
		name  string
		blobs []blob
	}{
		{"tree", source},
		{"under2KiB", between(0, 2<<10)},
		{"to32KiB", between(2<<10, 32<<10)},
		{"larger", between(32<<10, math.MaxInt)},
		{"executable", compressWithGit(b, []string{filepath.Join(goRoot, "bin", "gofmt")})},
		{"headers", headers},
	} {
		b.Run(set.name+"/ours", func(b *testing.B) { inflateAll(b, set.blobs, inflate.Into) })
		b.Run(set.name+"/library", func(b *testing.B) { inflateAll(b, set.blobs, libraryInto) })
	}
}

func inflateAll(b *testing.B, blobs []blob, into func(dst, src []byte) (int, error)) {
	total := 0
	for _, o := range blobs {
		total += o.size
	}
	dst := make([]byte, total)
	b.SetBytes(int64(total))
	b.ReportAllocs()
	start := userNanoseconds(b)
	for b.Loop() {
		for _, o := range blobs {
			if n, err := into(dst[:o.size], o.deflated); n != o.size || err != nil {
				b.Fatalf("got %d of %d bytes: %v", n, o.size, err)
			}
		}
	}
	b.ReportMetric(float64(userNanoseconds(b)-start)/float64(b.N), "user-ns/op")
	b.ReportMetric(float64(len(blobs)), "blobs/op")
}
