package gitodb_test

import (
	"bytes"
	"compress/zlib"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"vibefs/internal/gitodb"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

func statsOf(t *testing.T, repo *gitodb.Repo, name string) gitodb.CacheStats {
	for _, stats := range repo.Stats() {
		if stats.Name == name {
			return stats
		}
	}
	t.Fatalf("no cache is named %q", name)
	return gitodb.CacheStats{}
}

func TestALargeBlobIsUnpackedOnceInAnyOrder(t *testing.T) {
	t.Parallel()
	const piece = 128 << 10
	whole := strings.Repeat(prose(1, 1_000_003), 34) // above what is unpacked in memory
	files := map[string]string{"whole": whole, "rotated": whole[9<<20:] + "middle" + whole[:9<<20], "medium": whole[:5<<20]}
	source := gittest.New(t)
	source.Git("config", "core.compression", "1")
	source.Commit(files)
	for _, storage := range []string{"loose", "packed"} {
		if storage == "packed" {
			source.Git("repack", "-adq")
			if bases := source.Git("cat-file", "--batch-all-objects", "--batch-check=%(deltabase)"); strings.Trim(bases, "0\n") == "" {
				t.Fatal("Git made no delta")
			}
		}
		repo := open(t, source)
		for name, want := range files {
			listing, i := locate(t, repo, headTree(t, source), name)
			buf := make([]byte, piece)
			for _, n := range rand.New(rand.NewPCG(1, 1)).Perm(len(want)/piece + 1) {
				got := buf[:must.Get(listing.ReadAt(i, buf, int64(n*piece)))(t)]
				if string(got) != want[n*piece:min((n+1)*piece, len(want))] {
					t.Fatalf("%s %s: piece %d is wrong", storage, name, n)
				}
			}
		}
		toFiles, toMemory := statsOf(t, repo, "large blobs (on disk)").Misses, statsOf(t, repo, "large blobs").Misses
		if held := statsOf(t, repo, "objects").Bytes; toFiles != 2 || toMemory != 1 || held > 1<<20 {
			t.Errorf("%s: unpacked %d to files and %d to memory, and holds %d bytes of small objects", storage, toFiles, toMemory, held)
		}
		if left := must.Get(os.ReadDir(filepath.Join(source.CommonDir(), "state", "tmp")))(t); len(left) > 0 {
			t.Errorf("a crash would leave %v", left)
		}
	}
}

func TestABlobOfMiddleSizeReadsWithNoRoomToUnpackIt(t *testing.T) {
	t.Parallel()
	source, files := gittest.New(t), map[string]string{"medium": strings.Repeat(prose(1, 1000), 5000)}
	source.Commit(files)
	repo := must.Get(gitodb.Open(source.CommonDir(), gitodb.Options{Dir: os.DevNull, CacheBytes: 16 << 20}))(t)
	assertFiles(t, files, served(t, repo, headTree(t, source)))
}

func TestLargeBlobsThatAreReadInTurnsStayWithinTheirMemory(t *testing.T) {
	t.Parallel()
	const piece, size = 128 << 10, 1 << 20
	source, files := gittest.New(t), map[string]string{}
	for _, name := range []string{"a", "b", "c", "d", "e"} {
		files[name] = strings.Repeat(name+prose(1, 1000), 2000)[:size]
	}
	source.Commit(files)
	repo := must.Get(gitodb.Open(source.CommonDir(), gitodb.Options{Dir: t.TempDir(), CacheBytes: 16 << 20}))(t)
	defer func() { must.Succeed(t, repo.Close()) }()
	top, buf := must.Get(repo.List(gitodb.TreePath{Root: headTree(t, source)}))(t), make([]byte, piece)
	if top.Preload(0) != size {
		t.Error("with room to spare, a blob was not preloaded")
	}
	for off := 0; off < size; off += piece {
		for i, entry := range top.Entries {
			if n := must.Get(top.ReadAt(i, buf, int64(off)))(t); string(buf[:n]) != files[entry.Name][off:off+piece] {
				t.Fatalf("%s is wrong at %d", entry.Name, off)
			}
		}
	}
	memory, disk := statsOf(t, repo, "large blobs"), statsOf(t, repo, "large blobs (on disk)")
	if memory.Bytes > memory.Limit || memory.Misses != 3 || disk.Misses != 2 {
		t.Errorf("in memory %+v, on disk %+v", memory, disk)
	}
}

func TestAScanThatBypassesTheCacheReadsTheSame(t *testing.T) {
	t.Parallel()
	source, files := gittest.New(t), map[string]string{}
	for i := range 60 { // Files of one size, each a delta of another, so a base could be mistaken for a result.
		files[fmt.Sprintf("f%02d", i)] = strings.Repeat("a line that they share\n", 400) + fmt.Sprintf("%02d\n", i)
	}
	source.Commit(files)
	source.Git("repack", "-adq")
	files["loose"] = strings.Repeat("l", 9000)
	source.Commit(files)
	repo := must.Get(gitodb.Open(source.CommonDir(), gitodb.Options{Dir: t.TempDir(), CacheBytes: 100 << 10}))(t)
	t.Cleanup(func() { must.Succeed(t, repo.Close()) })
	for range 3 {
		assertFiles(t, files, served(t, repo, headTree(t, source)))
	}
}

func TestALargeObjectIsCopiedAsCompressedOnlyIfGitCanReadThat(t *testing.T) {
	t.Parallel()
	text := strings.Repeat(prose(1, 1000), 1100)
	header := fmt.Sprintf("blob %d\x00", len(text))
	deflate := func(content string) []byte {
		var file bytes.Buffer
		z := zlib.NewWriter(&file) // at another level than ours, which tells a copy from a new file
		must.Get(z.Write([]byte(content)))(t)
		must.Succeed(t, z.Close())
		return file.Bytes()
	}
	sound := deflate(header + text)
	end := len(sound) - 1
	const copied, rewritten, refused = "copied", "rewritten", "refused"
	for name, c := range map[string]struct {
		file []byte
		want string
	}{
		"sound":              {sound, copied},
		"garbage at the end": {slices.Concat(sound, []byte{0}), rewritten},
		"wrong checksum":     {slices.Concat(sound[:end], []byte{^sound[end]}), rewritten},
		"no checksum":        {sound[:len(sound)-4], rewritten},
		"wrong zlib header":  {slices.Concat([]byte{0, 0}, sound[2:]), rewritten},
		"padded size":        {deflate(strings.Replace(header, " ", " 0", 1) + text), rewritten},
		"more content":       {deflate(header + text + "x"), rewritten},
		"dictionary":         {slices.Concat([]byte{0x78, 0x20, 0, 0, 0, 1}, sound[2:]), refused},
		"other content":      {deflate(header + "x" + text[1:]), refused},
		"cut short":          {sound[:end/2], refused},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			source, private := gittest.New(t), t.TempDir()
			session := open(t, source).WithObjectDir(private)
			blob := must.Get(session.WriteBlob([]byte(text)))(t)
			tree := must.Get(session.WriteTree([]gitodb.Entry{{Name: "large", Mode: gitodb.ModeFile, OID: blob}}))(t)
			overwrite(t, loosePath(private, blob), c.file)

			err := session.CopyToRepository(t.Context(), tree)
			objects := filepath.Join(source.CommonDir(), "objects")
			got := rewritten
			if file, missing := os.ReadFile(loosePath(objects, blob)); missing != nil {
				got = refused
			} else if bytes.Equal(file, c.file) {
				got = copied
			}
			if got != c.want || (err != nil) != (got == refused) {
				t.Errorf("the object was %s, not %s; error: %v", got, c.want, err)
			}
			source.Git("fsck", "--strict")
			if left := must.Get(filepath.Glob(filepath.Join(objects, "tmp_obj_*")))(t); len(left) > 0 {
				t.Errorf("left behind: %q", left)
			}
		})
	}
}
