package gitstate

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"vibefs/internal/advice"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitcmd"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/stage"
)

// An addedWorktree is one that `git worktree add` made from the session. It would lose its
// HEAD, its index and its objects with the session, even if its files are elsewhere.
type addedWorktree struct {
	name string
	// top is its absolute path, and inSession its path among the session's files, if it is there.
	top, inSession string
	locked         bool
}

// addedWorktrees returns those whose directories are still there.
func (s *State) addedWorktrees(otherMounts []string) (worktrees []addedWorktree, err error) {
	names, err := gitdir.Worktrees(s.dir)
	for _, name := range names {
		admin := path.Join("worktrees", name)
		link, err := s.dir.Read(admin + "/gitdir")
		if err != nil {
			return nil, err
		}
		dotGit := gitcmd.AbsPath(filepath.Join(string(s.dir), admin), strings.TrimSuffix(string(link), "\n"))
		t := addedWorktree{name: name, top: filepath.Dir(filepath.Clean(dotGit)), locked: s.dir.Has(admin + "/locked")}
		if t.inSession, err = s.findWorktree(t); err != nil {
			return nil, err
		}
		// A lock says that the directory may be on a disk that is not plugged in.
		if len(link) > 0 && (t.inSession != "" || t.locked || s.mayBeOutside(t, otherMounts)) {
			worktrees = append(worktrees, t)
		}
	}
	return worktrees, err
}

// linksBack reports whether the content of a file .git names a worktree of the session.
func (s *State) linksBack(dotGit []byte, t addedWorktree) bool {
	return strings.HasSuffix(strings.TrimSpace(string(dotGit)), "/"+path.Join(filepath.Base(string(s.dir)), "worktrees", t.name))
}

// findWorktree looks among the session's files. Its path starts with wherever the session
// was mounted at the time, so each tail of that is tried.
func (s *State) findWorktree(t addedWorktree) (string, error) {
	for tail := strings.TrimPrefix(t.top, "/"); tail != ""; _, tail, _ = strings.Cut(tail, "/") {
		if _, err := s.files.Stat(tail + "/.git"); err != nil {
			continue
		}
		if dotGit, err := stage.ReadFile(s.files, tail+"/.git"); err != nil || s.linksBack(dotGit, t) {
			return tail, err
		}
	}
	return "", nil
}

// mayBeOutside reports false only if the worktree is surely not at its path on disk. An
// agent can write that path, so this enters no mount of the daemon's and follows no link.
func (s *State) mayBeOutside(t addedWorktree, otherMounts []string) bool {
	within := func(point string) bool { return fsutil.Within(t.top, point) }
	if own := s.mountPoint.Load(); own != nil && within(*own) {
		return false
	} else if slices.ContainsFunc(otherMounts, within) {
		return true
	}
	at := "/"
	for name := range strings.SplitSeq(t.top, "/") {
		at = filepath.Join(at, name)
		if info, err := os.Lstat(at); err != nil || info.Mode()&fs.ModeSymlink != 0 {
			return !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR)
		}
	}
	dotGit, err := gitdir.Dir(t.top).Read(".git")
	return err != nil || s.linksBack(dotGit, t)
}

// worktreeWork leaves it to the user's Git to find a worktree's edits: git worktree remove
// refuses if there are any.
func (a *audit) worktreeWork(ctx context.Context, worktrees []addedWorktree) (work []string) {
	for _, t := range worktrees {
		top := advice.ShellWord(t.top)
		if a.state.repo.Sandboxed() { // Git there would run what the sandbox wrote.
			work = append(work, fmt.Sprintf("the worktree %q, which was added from the session\n"+
				"commit any edits there to a branch from `%s`, and then remove it with `%s`",
				t.top, advice.Command("sh", a.state.name), a.inSession("git worktree remove "+top)))
			continue
		}
		git, remove := "git -C "+top+" ", "git --git-dir "+advice.ShellWord(string(a.state.dir))+" worktree remove "+top
		if t.locked {
			remove = strings.Replace(remove, " worktree remove ", " worktree unlock ", 1) + "; " + remove
		}
		mount := ""
		if t.inSession != "" {
			mount = advice.Command("mount", a.state.name) + " && "
		}
		keep := []string{
			git + "add --all", git + "commit --allow-empty --no-verify -m 'Keep the worktree'",
			a.inRepository("fetch --no-tags --no-recurse-submodules " + top + " " + advice.ShellWord("HEAD:"+a.newRef(ctx, "refs/heads/worktree-"+t.name))),
		}
		work = append(work, fmt.Sprintf("the worktree %q, which was added from the session and needs its Git directory\n"+
			"if it has edits, keep them as a branch with `%s%s`\nremove it with `%[2]s%[4]s`", t.top, mount, strings.Join(keep, " && "), remove))
	}
	return work
}
