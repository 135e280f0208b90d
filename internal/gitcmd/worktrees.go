package gitcmd

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"
)

// MainWorkTree returns the checkout that a Git directory itself points to, or "".
func MainWorkTree(commonDir string, config *Config) string {
	if config.Enabled("core.bare") {
		return ""
	}
	if dir, ok := config.Get("core.worktree"); ok {
		return realPath(commonDir, dir)
	}
	if filepath.Base(commonDir) == ".git" {
		return filepath.Dir(commonDir)
	}
	return ""
}

// LinkedWorkTrees returns the top of each checkout that git worktree has added to a repository.
func LinkedWorkTrees(commonDir string) []string {
	var dirs []string
	entries, _ := os.ReadDir(filepath.Join(commonDir, "worktrees"))
	for _, entry := range entries {
		gitDir := filepath.Join(commonDir, "worktrees", entry.Name())
		if dotGit := readLine(filepath.Join(gitDir, "gitdir")); dotGit != "" {
			dirs = append(dirs, filepath.Dir(AbsPath(gitDir, dotGit)))
		}
	}
	return dirs
}

// CommonDirOf returns the common Git directory of the checkout whose top is workTree,
// or "" if none is there. Unlike [Discover], it runs no git and looks in no parent.
func CommonDirOf(workTree string) string {
	gitDir := GitDirOf(workTree)
	if gitDir == "" {
		return ""
	}
	return realPath(gitDir, cmp.Or(readLine(filepath.Join(gitDir, "commondir")), "."))
}

// GitDirOf returns the directory that a checkout's .git is or names, or "".
func GitDirOf(workTree string) string {
	dotGit := filepath.Join(workTree, ".git")
	info, err := os.Stat(dotGit)
	if err != nil {
		return ""
	}
	if info.IsDir() {
		return realPath(workTree, ".git")
	}
	if dir, ok := strings.CutPrefix(readLine(dotGit), "gitdir: "); ok {
		return realPath(workTree, dir)
	}
	return ""
}
