package gitcmd

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"vibefs/internal/gitoid"
)

// discoveryVariables change where Git looks for a repository, or what it accepts.
var discoveryVariables = []string{
	"GIT_DIR", "GIT_WORK_TREE", "GIT_COMMON_DIR", "GIT_OBJECT_DIRECTORY", "GIT_CEILING_DIRECTORIES",
	"GIT_CONFIG_COUNT", "GIT_CONFIG_PARAMETERS",
}

// discoverPlain finds the commonest kind of repository without starting Git, which
// takes as long as all the rest of a quick command. That kind is a checkout of this
// user's with a .git directory, as git init or git clone made it. At any doubt it
// gives up, and Git is asked.
func discoverPlain(dir string) (Location, bool) {
	if slices.ContainsFunc(discoveryVariables, func(name string) bool { _, set := os.LookupEnv(name); return set }) {
		return Location{}, false
	}
	top, ok := findDotGit(dir)
	gitDir := filepath.Join(top, ".git")
	if !ok || !isOwnDirectory(top) || !isOwnDirectory(gitDir) || !isPlainGitDir(gitDir) {
		return Location{}, false
	}
	return Location{CommonDir: gitDir, GitDir: gitDir, WorkTree: top, MainWorkTree: top}, true
}

// findDotGit returns the nearest directory that has a .git. It passes no directory
// that could itself be a repository, and stays on one file system.
func findDotGit(start string) (string, bool) {
	if !filepath.IsAbs(start) {
		here, err := syscall.Getwd()
		if err != nil {
			return "", false
		}
		start = here + "/" + start // not Join: ".." must apply after links are resolved
	}
	dir, err := filepath.EvalSymlinks(start)
	var first, here syscall.Stat_t
	if err != nil || strings.Contains(dir, "\n") || syscall.Stat(dir, &first) != nil {
		return "", false
	}
	for absent(dir, ".git") {
		parent := filepath.Dir(dir)
		if !absent(dir, "HEAD") || parent == dir || syscall.Stat(parent, &here) != nil || here.Dev != first.Dev {
			return "", false
		}
		dir = parent
	}
	return dir, true
}

func absent(dir, name string) bool {
	_, err := os.Lstat(filepath.Join(dir, name))
	return errors.Is(err, fs.ErrNotExist)
}

// isOwnDirectory leaves another user's repository to Git's safe.directory.
func isOwnDirectory(path string) bool {
	var stat syscall.Stat_t
	return syscall.Lstat(path, &stat) == nil && stat.Mode&syscall.S_IFMT == syscall.S_IFDIR && int(stat.Uid) == os.Geteuid()
}

func isPlainGitDir(gitDir string) bool {
	head := readLine(filepath.Join(gitDir, "HEAD"))
	if id, _ := gitoid.Parse(head); id.IsZero() && !strings.HasPrefix(head, "ref: refs/") {
		return false
	}
	config, _ := os.ReadFile(filepath.Join(gitDir, "config")) // an empty one is not plain
	return absent(gitDir, "commondir") && isOwnDirectory(filepath.Join(gitDir, "objects")) &&
		isOwnDirectory(filepath.Join(gitDir, "refs")) && isPlainConfig(string(config))
}

// isPlainConfig does not parse. It accepts only a file in which each word that
// could matter stands once, in the line that Git writes, or not at all.
func isPlainConfig(text string) bool {
	text = strings.ToLower(text)
	once := func(key, value string) bool {
		return strings.Count(text, key) == 1 && strings.Contains(text, "\n\t"+key+" = "+value+"\n")
	}
	return once("repositoryformatversion", "0") && once("bare", "false") &&
		!strings.Contains(text, "worktree") && !strings.Contains(text, "[extensions")
}
