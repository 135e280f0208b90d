// Package gittest builds real Git repositories for tests.
//
// Real Git is the oracle of VibeFS, so nothing here imitates it: every method
// runs git, or writes plain files, and fails the test when that fails. The
// first use hides the user's and the system's Git settings from the whole test
// process.
package gittest

import (
	"bytes"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"vibefs/internal/must"
)

// Repo is a directory in which a test runs Git.
type Repo struct {
	// Dir is the top of the work tree, or the Git directory if there is none.
	Dir string
	t   testing.TB
}

// New makes a repository with no commit, on the branch main, in a directory
// that goes with the test. initArgs are passed to git init.
func New(t testing.TB, initArgs ...string) *Repo {
	t.Helper()
	r := At(t, tempDir(t))
	r.Git(append([]string{"init", "--quiet", "--initial-branch=main"}, initArgs...)...)
	r.configure()
	return r
}

// At runs Git in a directory that exists, such as a mount or a linked worktree.
func At(t testing.TB, dir string) *Repo {
	t.Helper()
	if err := isolate(); err != nil {
		t.Fatalf("isolate Git's settings: %v", err)
	}
	return &Repo{Dir: dir, t: t}
}

// Clone clones r into a new directory. cloneArgs are passed to git clone. For
// --depth and --filter, which Git ignores on a plain path, add --no-local.
func (r *Repo) Clone(cloneArgs ...string) *Repo {
	r.t.Helper()
	clone := At(r.t, tempDir(r.t))
	clone.Git(append(append([]string{"clone", "--quiet"}, cloneArgs...), r.Dir, ".")...)
	clone.configure()
	return clone
}

// Git runs git and returns its output without the final newline.
func (r *Repo) Git(args ...string) string {
	r.t.Helper()
	return r.Pipe("", args...)
}

// Pipe is Git with a standard input.
func (r *Repo) Pipe(stdin string, args ...string) string {
	r.t.Helper()
	out, err := r.run(stdin, args)
	if err != nil {
		r.t.Fatal(err)
	}
	return strings.TrimSuffix(out, "\n")
}

// Try runs a git that may fail, and returns its output untrimmed.
func (r *Repo) Try(args ...string) (string, error) {
	return r.run("", args)
}

// Commit writes files, commits everything, and returns the commit's id.
func (r *Repo) Commit(files map[string]string) string {
	r.t.Helper()
	r.Write(files)
	r.Git("add", "--all")
	r.Git("commit", "--quiet", "--allow-empty", "--message=Change files")
	return r.Git("rev-parse", "HEAD")
}

// AddAll stages everything and returns the id of the resulting tree: what a
// promote of the same edits must give.
func (r *Repo) AddAll() string {
	r.t.Helper()
	r.Git("add", "--all")
	return r.Git("write-tree")
}

// CommonDir returns the absolute path of the common Git directory.
func (r *Repo) CommonDir() string {
	r.t.Helper()
	return r.Git("rev-parse", "--path-format=absolute", "--git-common-dir")
}

func (r *Repo) configure() {
	r.t.Helper()
	var text strings.Builder
	for _, setting := range settings {
		section, key, _ := strings.Cut(setting[0], ".")
		fmt.Fprintf(&text, "[%s]\n\t%s = %s\n", section, key, setting[1])
	}
	must.Succeed(r.t, appendFile(filepath.Join(r.CommonDir(), "config"), text.String()))
}

func (r *Repo) run(stdin string, args []string) (string, error) {
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(r.t.Context(), "git", args...)
	cmd.Dir = r.Dir
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(stdin), &stdout, &stderr
	if err := cmd.Run(); err != nil {
		return stdout.String(), fmt.Errorf("git %s in %s: %w\n%s", strings.Join(args, " "), r.Dir, err, &stderr)
	}
	return stdout.String(), nil
}

// tempDir resolves links, because Git reports real paths.
func tempDir(t testing.TB) string {
	t.Helper()
	return must.Get(filepath.EvalSymlinks(t.TempDir()))(t)
}
