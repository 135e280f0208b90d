package reftable_test

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/internal/facility"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitoid"
	"vibefs/internal/gitstate/reftable"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

func useNewGit(t *testing.T) {
	t.Setenv("PATH", filepath.Dir(facility.NewGit(t))+string(filepath.ListSeparator)+os.Getenv("PATH"))
}

// newRepo has several blocks of refs and of log entries, and deletions in later tables.
func newRepo(t *testing.T, format string) *gittest.Repo {
	useNewGit(t)
	r := gittest.New(t, "--ref-format=reftable", "--object-format="+format)
	first := r.Commit(map[string]string{"f": "one\n"})
	r.Git("tag", "--message=Annotated", "v1")
	var many strings.Builder
	for i := range 1000 {
		fmt.Fprintf(&many, "create refs/heads/many/%d %s\n", i, first)
	}
	r.Pipe(many.String(), "update-ref", "--stdin")
	t.Setenv("GIT_TEST_REFTABLE_AUTOCOMPACTION", "false")
	for _, text := range []string{"two\n", "three\n", "four\n"} {
		r.Write(map[string]string{"f": text})
		r.Git("stash", "push", "--message="+text)
	}
	r.Git("stash", "drop", "stash@{1}")
	r.Git("branch", "--delete", "many/7")
	r.Commit(map[string]string{"f": "five\n"})
	return r
}

func readerOf(r *gittest.Repo) func(string) ([]byte, error) {
	return func(name string) ([]byte, error) {
		data, err := os.ReadFile(r.Path(".git/" + name))
		return data, fsutil.IgnoreNotExist(err)
	}
}

func expectAsGit(t *testing.T, r *gittest.Repo) *reftable.Stack {
	t.Helper()
	s, err := reftable.Read(readerOf(r))
	must.Succeed(t, err)
	var refs, stashes []string
	for _, name := range slices.Sorted(maps.Keys(s.Refs)) {
		if strings.HasPrefix(name, "refs/") {
			refs = append(refs, fmt.Sprint(s.Refs[name].ID, " ", name))
		}
	}
	for _, entry := range slices.Backward(s.Logs()["refs/stash"]) {
		stashes = append(stashes, fmt.Sprint(entry.New, " ", entry.Message))
	}
	got := []string{s.Refs["HEAD"].Target, strings.Join(refs, "\n"), strings.Join(stashes, "\n"), fmt.Sprint(len(s.Logs()["refs/heads/many/999"]))}
	want := []string{r.Git("symbolic-ref", "HEAD"), r.Git("show-ref"), r.Git("stash", "list", "--format=%H %gs"), "1"}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-Git +ours):\n%s", diff)
	}
	return s
}

func TestTablesAreReadAndWrittenAsGitDoes(t *testing.T) {
	for _, format := range []string{"sha1", "sha256"} {
		t.Run(format, func(t *testing.T) {
			r := newRepo(t, format)
			s := expectAsGit(t, r)

			commit, long := s.Refs["refs/heads/many/1"].ID, "refs/heads/"+strings.Repeat("long", 50)
			name, table, list := s.Update(map[string]gitoid.OID{s.Refs["HEAD"].Target: commit, long: commit})
			must.Succeed(t, os.WriteFile(r.Path(".git/"+name), table, 0o644))
			must.Succeed(t, os.WriteFile(r.Path(".git/"+reftable.ListFile), list, 0o644))
			for range 2 {
				if got := r.Git("rev-parse", "HEAD", long); got != fmt.Sprint(commit, "\n", commit) {
					t.Errorf("Git reads %s, want %s twice", got, commit)
				}
				expectAsGit(t, r)
				r.Git("refs", "verify")
				r.Git("pack-refs")
			}
		})
	}
}

func TestADamagedTableIsNeverFatal(t *testing.T) {
	useNewGit(t)
	r := gittest.New(t, "--ref-format=reftable")
	r.Commit(map[string]string{"f": "one\n"})
	r.Git("pack-refs")
	list, err := readerOf(r)(reftable.ListFile)
	must.Succeed(t, err)
	table, err := readerOf(r)("reftable/" + strings.TrimSpace(string(list)))
	must.Succeed(t, err)
	read := func(table []byte) error {
		_, err := reftable.Read(func(name string) ([]byte, error) {
			if name == reftable.ListFile {
				return list, nil
			}
			return table, nil
		})
		return err
	}
	must.Succeed(t, read(table))
	for i := range table {
		if read(table[:i]) == nil {
			t.Errorf("a table that is cut at %d was read", i)
		}
		for _, b := range []byte{0, 0x7f, 0xff} {
			_ = read(slices.Concat(table[:i], []byte{b}, table[i+1:])) // Blocks have no checksum, so only a panic is wrong.
		}
	}
	if read(nil) == nil {
		t.Error("a stack that lacks a table was read")
	}
}
