package gitodb

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/go-git/go-git/v5/plumbing"
	"golang.org/x/sys/unix"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb/internal/objects"
	"vibefs/internal/refusal"
)

// A sandbox can turn any part of its object directory into a symbolic link, at any moment, and Git
// follows those. So neither Git nor this package writes there by path. Objects are written to a
// directory of the daemon's, and then moved in by calls that cannot leave the Git directory.

// Sandboxed reports whether the view's private directory is one that a sandbox can write.
func (r *Repo) Sandboxed() bool { return r.sandboxedGitDir() != "" }

func (r *Repo) sandboxedGitDir() string {
	if r.private == nil || r.findSandbox == nil {
		return ""
	}
	return r.findSandbox(r.private.Path)
}

// inSandbox runs use with the session's Git directory, and the path of the private directory in it.
func (r *Repo) inSandbox(use func(gitDir *os.Root, private string) error) error {
	top := r.sandboxedGitDir()
	root, err := os.OpenRoot(top)
	if err != nil {
		return err
	}
	defer root.Close()
	return use(root, strings.TrimPrefix(r.private.Path, top+"/"))
}

// CheckSandboxed refuses a sandboxed session's object directory that leads to objects elsewhere,
// which a diff or a rebase would then hand to the sandbox.
func (r *Repo) CheckSandboxed() error {
	if !r.Sandboxed() {
		return nil
	}
	return r.inSandbox(func(gitDir *os.Root, private string) error {
		if link := findLink(gitDir, private); link != "" {
			return refusal.Errorf("%q is a symbolic link, which VibeFS does not follow for a sandboxed session; delete it",
				filepath.Join(gitDir.Name(), link))
		}
		return r.checkAlternates(gitDir, private+"/info/alternates")
	})
}

// findLink returns a symbolic link at or below name, or "".
func findLink(root *os.Root, name string) string {
	if info, err := root.Lstat(name); err == nil && info.Mode().Type() == fs.ModeSymlink {
		return name
	}
	return findLinkBelow(root, name)
}

func findLinkBelow(root *os.Root, name string) string {
	dir, err := root.OpenFile(name, os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if err != nil {
		return "" // What cannot be opened leads nowhere.
	}
	entries, _ := dir.ReadDir(-1)
	dir.Close()
	for _, entry := range entries {
		if entry.Type() == fs.ModeSymlink {
			return path.Join(name, entry.Name())
		}
		if !entry.IsDir() {
			continue
		}
		if link := findLinkBelow(root, path.Join(name, entry.Name())); link != "" {
			return link
		}
	}
	return ""
}

// checkAlternates accepts only what VibeFS writes there: directories of its own.
func (r *Repo) checkAlternates(gitDir *os.Root, name string) error {
	const maxSize = 64 << 10
	if !fsutil.Exists(filepath.Join(gitDir.Name(), name)) {
		return nil
	}
	file, info, err := fsutil.OpenRegularIn(gitDir, name)
	if err != nil {
		return err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxSize))
	for line := range strings.SplitSeq(string(text), "\n") {
		if info.Size() > maxSize || line != "" && !r.isOwnAlternate(line) {
			return refusal.Errorf("%q names %q, which VibeFS does not read for a sandboxed session; take that line out",
				filepath.Join(gitDir.Name(), name), line)
		}
	}
	return err
}

// isOwnAlternate allows for another path to the repository, as a session in place has.
func (s *shared) isOwnAlternate(dir string) bool {
	own := filepath.Dir(s.tempDir)
	if filepath.Clean(dir) != dir || !filepath.IsAbs(dir) {
		return false
	}
	if fsutil.Within(dir, own) {
		return true
	}
	ending := "/" + filepath.Base(filepath.Dir(own)) + "/" + filepath.Base(own) + "/"
	before, _, found := strings.Cut(dir, ending)
	if !found {
		return false
	}
	resolved, err := filepath.EvalSymlinks(before + ending)
	return err == nil && resolved == own
}

// newIncoming makes a directory for objects on their way into a sandboxed session.
func (r *Repo) newIncoming() (string, error) {
	if err := os.MkdirAll(r.tempDir, 0o700); err != nil {
		return "", err
	}
	return os.MkdirTemp(r.tempDir, "incoming-")
}

// receive moves what was written to incoming into the private directory, and removes incoming.
func (r *Repo) receive(incoming string) error {
	defer func() { _ = os.RemoveAll(incoming) }() // Prune takes what stays.
	names, err := fs.Glob(os.DirFS(incoming), "*/*")
	if err != nil || len(names) == 0 {
		return err
	}
	return r.inSandbox(func(gitDir *os.Root, private string) error {
		for _, name := range slices.Backward(names) { // A pack comes before its index.
			if err := moveInto(gitDir, filepath.Join(incoming, name), path.Join(private, name)); err != nil {
				return fmt.Errorf("store an object in the session: %w", err)
			}
		}
		return nil
	})
}

func moveInto(root *os.Root, from, to string) error {
	if err := root.MkdirAll(path.Dir(to), 0o777); err != nil {
		return err
	}
	dir, err := root.OpenFile(path.Dir(to), os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if err != nil {
		return err
	}
	defer dir.Close()
	return unix.Renameat(unix.AT_FDCWD, from, int(dir.Fd()), path.Base(to))
}

func (r *Repo) writeSandboxed(kind plumbing.ObjectType, size int64, content io.Reader) (OID, error) {
	incoming, err := r.newIncoming()
	if err != nil {
		return OID{}, err
	}
	id, err := objects.NewDirectory(incoming, r.format).Write(kind, size, content)
	return id, errors.Join(err, r.receive(incoming))
}

// divertWrites has a run of git only read the private directory, as an alternate.
func (r *Repo) divertWrites(cmd *gitcmd.Command) {
	cmd.Around(func(run func() error) error {
		if err := r.CheckSandboxed(); err != nil {
			return err
		}
		incoming, err := r.newIncoming()
		if err != nil {
			return err
		}
		cmd.Env("GIT_OBJECT_DIRECTORY="+incoming, r.alternatesVariable()+":"+quoteAlternate(r.private.Path))
		return errors.Join(run(), r.receive(incoming))
	})
}
