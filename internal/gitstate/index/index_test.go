package index

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/internal/gitodb"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

var files = map[string]string{
	"a": "1", "a.b": "2", "a0": "3", "dir/x": "4", "dir.c": "5", "dir/sub/\xff y": "6",
	"run": gittest.Executable("7"), "link": gittest.Symlink("a"), strings.Repeat("long/", 60) + "z": "8", "next": "9",
}

func indexPath(r *gittest.Repo) string { return r.Path(".git/index") }

func read(t testing.TB, r *gittest.Repo) []byte {
	t.Helper()
	data, err := os.ReadFile(indexPath(r))
	must.Succeed(t, err)
	return data
}

// listing imitates `git ls-files --stage -z`.
func listing(ix *Index) string {
	var out strings.Builder
	for _, e := range ix.Entries {
		fmt.Fprintf(&out, "%o %s %d\t%s\x00", e.Mode, e.OID, e.flags&flagStage>>12, e.Path)
	}
	return out.String()
}

func eachFormat(t *testing.T, test func(*testing.T, *gittest.Repo, gitodb.Format)) {
	for _, format := range []gitodb.Format{gitodb.SHA1, gitodb.SHA256} {
		t.Run(format.String(), func(t *testing.T) {
			t.Parallel()
			r := gittest.New(t, "--object-format="+format.String())
			r.Commit(files)
			test(t, r, format)
		})
	}
}

func TestReadsWhatGitWritesAndBack(t *testing.T) {
	eachFormat(t, func(t *testing.T, r *gittest.Repo, format gitodb.Format) {
		for _, change := range [][]string{
			{"update-index", "--index-version=2"},
			{"update-index", "--skip-worktree", "dir/x"}, // takes version 3
			{"update-index", "--assume-unchanged", "a"},
			{"update-index", "--index-version=4"},
		} {
			r.Git(change...)
			ix, err := Parse(read(t, r), format)
			must.Succeed(t, err)
			if diff := cmp.Diff(r.Git("ls-files", "--stage", "-z"), listing(ix)); diff != "" {
				t.Fatalf("after git %v (-git +ours):\n%s", change, diff)
			}
			copied := filepath.Join(t.TempDir(), "index")
			must.Succeed(t, os.Rename(indexPath(r), copied))
			must.Succeed(t, os.WriteFile(indexPath(r), ix.Encode(format, Hints{}), 0o644))
			if ours, gits := read(t, r)[:8], must.Get(os.ReadFile(copied))(t)[:8]; string(ours) != string(gits) {
				t.Errorf("after git %v, our file starts with %q and Git's with %q", change, ours, gits)
			}
			got := r.Git("ls-files", "-v", "--debug")
			r.Git("fsck", "--strict") // verifies the checksum and the cache tree
			must.Succeed(t, os.Rename(copied, indexPath(r)))
			if diff := cmp.Diff(r.Git("ls-files", "-v", "--debug"), got); diff != "" {
				t.Fatalf("after git %v (-git's index +ours):\n%s", change, diff)
			}
		}
	})
}

func TestExpandPathsGivesTheFileThatGitWould(t *testing.T) {
	eachFormat(t, func(t *testing.T, r *gittest.Repo, format gitodb.Format) {
		r.Git("update-index", "--index-version=2")
		want := read(t, r)
		if got := must.Get(ExpandPaths(want, format))(t); got != nil {
			t.Error("a file of version 2 was rewritten")
		}
		r.Git("-c", "index.threads=2", "update-index", "--index-version=4")
		if diff := cmp.Diff(want, must.Get(ExpandPaths(read(t, r), format))(t)); diff != "" {
			t.Errorf("(-git +ours):\n%s", diff)
		}
	})
}

type treeSource struct {
	*gitodb.Repo
	reads int
}

func (s *treeSource) Tree(id gitodb.OID) ([]gitodb.Entry, error) {
	s.reads++
	return s.Repo.Tree(id)
}

func (*treeSource) Stat(string, gitodb.Entry) Stat { return Stat{} }

func TestResetStagesTheTreeAndReadsOnlyWhatChanged(t *testing.T) {
	eachFormat(t, func(t *testing.T, r *gittest.Repo, format gitodb.Format) {
		old, err := Parse(read(t, r), format)
		must.Succeed(t, err)
		r.Remove("a", "dir/sub")
		r.Commit(map[string]string{"a/b": "now a directory", "dir/new": "new"})
		want := r.Git("ls-files", "--stage", "-z")
		tree, err := gitodb.ParseOID(r.Git("rev-parse", "HEAD^{tree}"))
		must.Succeed(t, err)
		repo, err := gitodb.Open(r.CommonDir(), gitodb.Options{Dir: t.TempDir()})
		must.Succeed(t, err)
		defer func() { must.Succeed(t, repo.Close()) }()

		source := &treeSource{Repo: repo}
		ix, err := old.Reset(tree, source)
		must.Succeed(t, err)
		if diff := cmp.Diff(want, listing(ix)); diff != "" {
			t.Errorf("entries (-git +ours):\n%s", diff)
		}
		if source.reads != 3 {
			t.Errorf("read %d trees, want the top, a and dir", source.reads)
		}
		if kept := Find(ix.Entries, "dir/x"); kept.Stat != Find(old.Entries, "dir/x").Stat {
			t.Error("an unchanged entry lost its stat data")
		}
		must.Succeed(t, os.WriteFile(indexPath(r), ix.Encode(format, Hints{}), 0o644))
		r.Git("rm", "--cached", "--quiet", "next") // Git now builds on the rest of our cache tree.
		got := r.Git("write-tree")
		r.Remove(".git/index", "next")
		if want := r.AddAll(); got != want {
			t.Errorf("Git made tree %s from our index, want %s", got, want)
		}
	})
}

func TestSplitIndexIsRefusedByName(t *testing.T) {
	r := gittest.New(t)
	r.Commit(files)
	r.Git("update-index", "--split-index")
	if _, err := Parse(read(t, r), gitodb.SHA1); err == nil || !strings.Contains(err.Error(), "--no-split-index") {
		t.Errorf("got %v, want the command that undoes the split", err)
	}
}

func TestPathsLongerThanTheKernelTakesAreRead(t *testing.T) {
	for _, version := range []string{"2", "4"} {
		r := gittest.New(t)
		r.Commit(files)
		deep := strings.Repeat("d/", 5000) + "f"
		r.Git("update-index", "--index-version="+version, "--add", "--cacheinfo", "100644,"+r.Git("rev-parse", "HEAD:a")+","+deep)
		if ix, err := Parse(read(t, r), gitodb.SHA1); err != nil || Find(ix.Entries, deep) == nil {
			t.Errorf("version %s: the path is missing: %v", version, err)
		}
	}
}

func TestASmallFileCannotTakeAllMemory(t *testing.T) {
	long := Entry{Path: strings.Repeat("d", maxPath), Mode: gitodb.ModeFile, OID: gitodb.SHA1.HashBlob(nil)}
	ix := Index{Entries: slices.Repeat([]Entry{long}, longPaths/maxPath+2)}
	if _, err := Parse(ix.Encode(gitodb.SHA1, Hints{}), gitodb.SHA1); !errors.Is(err, ErrDamaged) {
		t.Errorf("got %v, want damage", err)
	}
}

func FuzzParse(f *testing.F) {
	r := gittest.New(f)
	r.Commit(files)
	for _, version := range []string{"2", "4"} {
		r.Git("update-index", "--index-version="+version)
		data := read(f, r)
		f.Add(data)
		f.Add(data[:len(data)/2])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		ix, err := Parse(data, gitodb.SHA1)
		if err != nil {
			return
		}
		again, err := Parse(ix.Encode(gitodb.SHA1, Hints{}), gitodb.SHA1)
		must.Succeed(t, err)
		if listing(again) != listing(ix) {
			t.Error("the entries changed on their way through Encode")
		}
	})
}
