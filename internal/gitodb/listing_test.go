package gitodb_test

import (
	"errors"
	"io/fs"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/internal/gitfilter"
	"vibefs/internal/gitodb"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

func TestEveryKindOfStorageReadsAsACheckout(t *testing.T) {
	repack := func(args ...string) func(*gittest.Repo) *gittest.Repo {
		return func(r *gittest.Repo) *gittest.Repo {
			r.Git(append(args, "repack", "-adq")...)
			return r
		}
	}
	for name, arrange := range map[string]func(*gittest.Repo) *gittest.Repo{
		"mixed":           func(r *gittest.Repo) *gittest.Repo { return r },
		"packed":          repack(),
		"deltas by id":    repack("-c", "repack.useDeltaBaseOffset=false"),
		"index version 1": repack("-c", "pack.indexVersion=1"),
		"uncompressed": func(r *gittest.Repo) *gittest.Repo {
			r.Git("-c", "pack.compression=0", "repack", "-adqF")
			return r
		},
		"64-bit offsets, as in a pack over 2 GB": func(r *gittest.Repo) *gittest.Repo {
			pack := onlyPack(t, repack()(r))
			r.Git("index-pack", "--index-version=2,100", pack)
			return r
		},
		"multi-pack index": func(r *gittest.Repo) *gittest.Repo {
			r.Git("repack", "-dq")
			r.Git("multi-pack-index", "write")
			return r
		},
		"alternates of alternates": func(r *gittest.Repo) *gittest.Repo { return r.Clone("--shared").Clone("--shared") },
		"bare":                     func(r *gittest.Repo) *gittest.Repo { return r.Clone("--bare") },
		"shallow":                  func(r *gittest.Repo) *gittest.Repo { return r.Clone("--no-local", "--depth=1") },
	} {
		for _, format := range []string{"sha1", "sha256"} {
			t.Run(name+"/"+format, func(t *testing.T) {
				t.Parallel()
				origin := withHistory(gittest.New(t, "--object-format="+format), 40)
				source := arrange(origin)
				repo := open(t, source)
				commit := must.Get(repo.Commit(must.Get(repo.ResolveCommit(t.Context(), "HEAD"))(t)))(t)
				assertFiles(t, origin.Files(), served(t, repo, commit.Tree))
				if got := repo.Format().String(); got != format {
					t.Errorf("format is %s", got)
				}
			})
		}
	}
}

func TestParallelReadersOfLongChainsStayWithinTheBudget(t *testing.T) {
	t.Parallel()
	source := withHistory(gittest.New(t), 300)
	const budget = 512 << 10
	repo := must.Get(gitodb.Open(source.CommonDir(), gitodb.Options{Dir: t.TempDir(), CacheBytes: budget}))(t)
	trees := strings.Fields(source.Git("log", "--format=%T", "-300"))
	var readers sync.WaitGroup
	for reader := range 8 {
		readers.Go(func() {
			for n := range 40 {
				listing, i := locate(t, repo, must.Get(gitodb.ParseOID(trees[(n*37+reader)%len(trees)]))(t), "src/changing")
				if text, err := readEntry(listing, i); err != nil || repo.Format().HashBlob([]byte(text)) != listing.Entries[i].OID {
					t.Errorf("read a wrong version, or: %v", err)
				}
			}
		})
	}
	readers.Wait()
	for _, stats := range repo.Stats() {
		if stats.Bytes > stats.Limit || stats.Name == "delta bases" && stats.Hits == 0 {
			t.Errorf("%+v", stats)
		}
	}
}

func TestListing(t *testing.T) {
	t.Parallel()
	source := gittest.New(t)
	source.Commit(sampleFiles())
	repo, root := open(t, source), headTree(t, source)
	top, src := locate(t, view(t, repo), root, "src")
	if again, _ := locate(t, view(t, repo), root, "src"); again != top {
		t.Error("two sessions do not share a listing")
	}
	if got := top.Subdirs(src); got != 1 {
		t.Errorf("src has %d directories, want 1", got)
	}
	readme, _ := top.Find("README")
	if size, ok := top.PeekSize(readme); !ok || size != 3000 {
		t.Errorf("PeekSize = %d, %t", size, ok)
	}
	buf := make([]byte, 100)
	for off, want := range map[int64]string{2950: prose(1, 3000)[2950:], 3000: "", 9000: ""} {
		if n, err := top.ReadAt(readme, buf, off); err != nil || string(buf[:n]) != want {
			t.Errorf("ReadAt(%d) = %q, %v", off, buf[:n], err)
		}
	}
	for _, path := range []string{"README", "nothing", "src/nothing/more"} {
		if _, err := repo.List(gitodb.TreePath{Root: root, Path: path}); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("List(%q): %v", path, err)
		}
	}
}

func TestUnsafeNamesAreNotServed(t *testing.T) {
	t.Parallel()
	source := gittest.New(t)
	source.Commit(map[string]string{"ok": "content"})
	blob := revParse(t, source, "HEAD:ok")
	unsafe := []string{"..", ".", ".git", ".GIT", ".git ", ".git.", ".git::$INDEX_ALLOCATION", "git~1", `a\.git`, "a/b", "/etc", "", strings.Repeat("n", 256)}
	safe := []string{"...", ".git-x", ".gitignore", `a\b`, "ok", "\xff\n"}
	var raw strings.Builder
	for _, name := range append(append(unsafe, safe...), "ok") { // unsorted, and one name twice
		raw.WriteString("100664 " + name + "\x00" + string(blob.Bytes()))
	}
	repo := open(t, source)
	raw.WriteString("40000 hollow\x00" + string(repo.Format().EmptyTree().Bytes()))
	root := must.Get(gitodb.ParseOID(source.Pipe(raw.String(), "hash-object", "-t", "tree", "-w", "--literally", "--stdin")))(t)
	var names []string
	for _, entry := range must.Get(repo.List(gitodb.TreePath{Root: root}))(t).Entries {
		if names = append(names, entry.Name); entry.Mode != gitodb.ModeFile {
			t.Errorf("%q has mode %o", entry.Name, entry.Mode)
		}
	}
	if diff := cmp.Diff(safe, names); diff != "" {
		t.Error(diff)
	}
	for _, name := range append(unsafe[:9:9], safe...) { // Git takes the rest for paths, or leaves them to the disk
		_, err := source.Try("update-index", "--add", "--cacheinfo", "100644,"+blob.String()+","+name)
		if gitfilter.SafeName(name) != (err == nil) {
			t.Errorf("gitfilter.SafeName(%q) = %t, but Git says: %v", name, gitfilter.SafeName(name), err)
		}
	}
}
