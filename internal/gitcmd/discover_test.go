package gitcmd_test

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

func TestDiscover(t *testing.T) {
	main, outside := gittest.New(t), must.Get(filepath.EvalSymlinks(t.TempDir()))(t)
	main.Commit(map[string]string{"sub/a": ""})
	common, linked := main.CommonDir(), filepath.Join(outside, "linked é")
	main.Git("worktree", "add", "--quiet", "--detach", linked)
	must.Succeed(t, os.Symlink(main.Path("sub"), filepath.Join(outside, "link")))
	bare, apart := main.Clone("--bare").Dir, filepath.Join(outside, "apart.git")
	separate := main.Clone("--separate-git-dir=" + apart).Dir

	for dir, want := range map[string][4]string{
		main.Path("sub"):               {common, common, main.Dir, main.Dir},
		filepath.Join(outside, "link"): {common, common, main.Dir, main.Dir},
		common:                         {common, common, "", main.Dir},
		linked:                         {common, filepath.Join(common, "worktrees", "linked-é"), linked, main.Dir},
		bare:                           {bare, bare, "", ""},
		separate:                       {apart, apart, separate, separate},
	} {
		if got := must.Get(gitcmd.Discover(dir))(t); [4]string{got.CommonDir, got.GitDir, got.WorkTree, got.MainWorkTree} != want {
			t.Errorf("Discover(%s) = %+v, want %q", dir, got, want)
		}
	}

	t.Setenv("GIT_CEILING_DIRECTORIES", filepath.Dir(outside))
	if _, err := gitcmd.Discover(outside); !errors.Is(err, gitcmd.ErrNotRepository) {
		t.Errorf("outside any repository: %v", err)
	}
	t.Setenv("GIT_DIR", common)
	if got := must.Get(gitcmd.Discover(outside))(t); got.CommonDir != common || got.MainWorkTree != main.Dir {
		t.Errorf("with GIT_DIR: %+v", got)
	}
}

func TestDiscoveryWithoutGitAgreesWithGitOrGivesUp(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		script, dir string
		answers     bool
	}{
		{"", ".", true},
		{"", "sub/deep", true},
		{"ln -s sub/deep link", "link", true},
		{"git switch --quiet --detach", ".", true},
		{"git init --quiet sub", "sub/deep", true},
		{"", ".git/refs", false},
		{"git init --quiet --bare sub", "sub/deep", false},
		{"mkdir sub/.git", "sub", false},
		{"git worktree add --quiet --detach linked", "linked", false},
		{"git config core.bare true", ".", false},
		{`printf '[core]\nBare\n' >>.git/config`, ".", false},
		{"git config core.worktree ../sub", ".", false},
		{"git config core.repositoryFormatVersion 2", ".", false},
		{"git config extensions.objectFormat sha256", ".", false},
		{"echo garbage >.git/HEAD", ".", false},
		{"rm -r .git/objects", ".", false},
	} {
		source := gittest.New(t)
		source.Commit(map[string]string{"sub/deep/a": ""})
		script := exec.Command("sh", "-ec", c.script)
		script.Dir = source.Dir
		must.Succeed(t, script.Run())
		got, answered := gitcmd.DiscoverPlain(source.Path(c.dir))
		want, err := gitcmd.DiscoverWithGit(source.Path(c.dir))
		if answered != c.answers || answered && (got != want || err != nil) {
			t.Errorf("in %s after %q: %+v, %t; Git finds %+v, %v", c.dir, c.script, got, answered, want, err)
		}
	}
}

func TestAnUnknownExtensionIsRefusedByName(t *testing.T) {
	t.Parallel()
	source := gittest.New(t)
	source.Git("config", "core.repositoryFormatVersion", "1")
	source.Git("config", "extensions.fromTheFuture", "true")
	if _, err := gitcmd.Discover(source.Dir); err == nil || !strings.Contains(err.Error(), "fromthefuture") {
		t.Error(err)
	}
}
