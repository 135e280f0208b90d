package gitdir

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/internal/gitodb"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

func TestReadSharedRefsAgreesWithGit(t *testing.T) {
	r := gittest.New(t)
	r.Commit(map[string]string{"f": "1"})
	r.Write(map[string]string{"f": "stashed"})
	repo := must.Get(gitodb.Open(r.CommonDir(), gitodb.Options{Dir: t.TempDir()}))(t)
	defer func() { must.Succeed(t, repo.Close()) }()
	for _, step := range []string{
		"stash", "branch a/b", "branch a.b", "branch z\xff", "tag -am note v1", "tag -am nested v2 v1", "tag -am blob v3 HEAD:f",
		"update-ref refs/stashes/x HEAD", "update-ref refs/bisect/bad HEAD",
		"symbolic-ref refs/remotes/origin/HEAD refs/heads/main", "pack-refs --all",
		"commit --allow-empty -m moved", "branch -f a.b", "branch a/a", "tag w", "tag -f v1", "branch -D a/b",
	} {
		r.Git(strings.Fields(step)...)
		got, err := ReadSharedRefs(r.CommonDir(), repo.Peel)
		must.Succeed(t, err)
		want := ParseList([]byte(r.Git("for-each-ref", "--format="+ListFormat)), repo.Peel)
		if diff := cmp.Diff(want, got); diff != "" {
			t.Fatalf("after git %s (-git +ours):\n%s", step, diff)
		}
		if text := string(got.Packed); strings.Contains(text, "refs/stash\n") || !strings.Contains(text, "refs/heads/main\n") {
			t.Fatalf("after git %s, the refs are:\n%s", step, text)
		}
	}
}

func TestHeadAgreesWithGit(t *testing.T) {
	r := gittest.New(t)
	d := Dir(r.CommonDir())
	if head, err := d.Head(); err != nil || head != (Head{Ref: "refs/heads/main"}) {
		t.Errorf("with no commit, got %v, %v", head, err)
	}
	r.Commit(map[string]string{"f": "1"})
	for _, step := range []string{"switch -c x/main", "commit --allow-empty -m two", "pack-refs --all", "switch main", "switch --detach x/main"} {
		r.Git(strings.Fields(step)...)
		head, err := d.Head()
		must.Succeed(t, err)
		if got, want := head.Commit.String()+"\n"+head.Ref, r.Git("rev-parse", "HEAD", "--symbolic-full-name", "HEAD"); got != want {
			t.Errorf("after git %s, got %q, want %q", step, got, want)
		}
	}
}

func TestLockKeepsGitOutAndOutlivesNoCrash(t *testing.T) {
	r := gittest.New(t)
	r.Commit(map[string]string{"f": "1"})
	d := Dir(r.CommonDir())
	_, err := d.LockHead() // never unlocked, as in a crash
	must.Succeed(t, err)
	if _, err := r.Try("commit", "--allow-empty", "-m", "two"); err == nil {
		t.Fatal("Git committed through the lock")
	}
	lock, err := d.LockHead()
	must.Succeed(t, err)
	lock.Unlock()
	r.Git("commit", "--allow-empty", "-m", "two")
}

func TestOnlyRegularFilesInsideAreUsed(t *testing.T) {
	d, outside := Dir(t.TempDir()), t.TempDir()
	must.Succeed(t, os.WriteFile(filepath.Join(outside, "file"), []byte("outside"), 0o644))
	must.Succeed(t, os.Symlink(outside, filepath.Join(string(d), "link")))
	must.Succeed(t, syscall.Mkfifo(filepath.Join(string(d), "pipe"), 0o644))
	for _, name := range []string{"link/file", "pipe"} {
		if data, _ := d.Read(name); data != nil {
			t.Errorf("read %q from %s", data, name)
		}
	}
	if err := d.Replace("link/file", File{Content: []byte("new")}); err == nil {
		t.Error("wrote through a link that leads outside")
	}
}
