package gitcmd

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// ErrNotRepository means that Git finds no repository at a directory or above.
var ErrNotRepository = errors.New("not a Git repository")

// Location is where a repository's parts are. All paths are absolute and real.
type Location struct {
	// CommonDir holds what all worktrees share: objects, refs and config.
	CommonDir string
	// GitDir holds the HEAD of the worktree that was found.
	GitDir string
	// WorkTree is the top of that worktree; empty if there is none.
	WorkTree string
	// MainWorkTree is the top of the main checkout; empty if there is none.
	MainWorkTree string
}

// Discover finds the repository that git would use if it were run in dir, with
// this process's environment.
func Discover(dir string) (Location, error) {
	if found, ok := discoverPlain(dir); ok {
		return found, nil
	}
	return discoverWithGit(dir)
}

func discoverWithGit(dir string) (Location, error) {
	if info, err := os.Stat(dir); err != nil {
		return Location{}, err
	} else if !info.IsDir() {
		return Location{}, fmt.Errorf("%s is not a directory", dir)
	}
	ctx := context.Background()
	cmd := New(ctx, dir, "rev-parse", "--path-format=absolute", "--git-common-dir", "--git-dir", "--show-toplevel")
	cmd.cmd.Env = append(os.Environ(), "LC_ALL=C")
	// Where there is no work tree, Git prints two paths and then fails.
	out, err := cmd.Text()
	paths := strings.Split(out, "\n")
	switch {
	case err == nil && len(paths) == 3 || err != nil && len(paths) == 2:
		paths = append(paths, "")
	case strings.Contains(cmd.Stderr(), "not a git repository"):
		return Location{}, notRepository(dir)
	case err != nil:
		return Location{}, err
	default:
		return Location{}, fmt.Errorf("cannot use the repository at %q: its path holds a newline, or Git is older than 2.31", dir)
	}
	found := Location{CommonDir: paths[0], GitDir: paths[1], WorkTree: paths[2]}
	found.MainWorkTree, err = found.findMainWorkTree(ctx)
	return found, err
}

func notRepository(dir string) error {
	if gitDir := os.Getenv("GIT_DIR"); gitDir != "" {
		return fmt.Errorf("%w: %s, which GIT_DIR names; correct or unset that variable", ErrNotRepository, gitDir)
	}
	if abs, err := filepath.Abs(dir); err == nil {
		dir = abs
	}
	return fmt.Errorf("%w: %s; run vibe inside one, or name one with -C DIR", ErrNotRepository, dir)
}

func (l Location) findMainWorkTree(ctx context.Context) (string, error) {
	if l.WorkTree != "" && l.CommonDir == filepath.Join(l.WorkTree, ".git") {
		return l.WorkTree, nil
	}
	// With --separate-git-dir, only the checkout knows the Git directory. With
	// GIT_DIR alone, WorkTree is merely where the user stands.
	if l.WorkTree != "" && GitDirOf(l.WorkTree) == l.CommonDir {
		return l.WorkTree, nil
	}
	config, err := readConfig(ctx, l.CommonDir)
	if err != nil {
		return "", err
	}
	return MainWorkTree(l.CommonDir, config), nil
}

// Config returns the settings that apply in the worktree that was found.
func (l Location) Config(ctx context.Context) (*Config, error) { return readConfig(ctx, l.GitDir) }
