package gitodb

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// scratchOptions switch off what suits the user's checkout but not a work tree
// of a few files: above all hooks, which would take it for the real one.
var scratchOptions = []string{
	"--literal-pathspecs",
	"-c", "core.bare=false", "-c", "core.hooksPath=" + os.DevNull, "-c", "core.ignoreStat=false",
	"-c", "core.sparseCheckout=false", "-c", "core.splitIndex=false", "-c", "core.untrackedCache=false",
	"-c", "index.sparse=false", "-c", "submodule.recurse=false",
}

// scratchTree is a throwaway work tree and index, in which Git converts a batch
// of files by the repository's config. It is how Git gets to see a session's
// files without this process going through its own mount.
type scratchTree struct {
	ctx      context.Context
	repo     *Repo
	settings *checkoutSettings
	dir      string
}

func (r *Repo) newScratchTree(ctx context.Context, settings *checkoutSettings) (*scratchTree, error) {
	if err := os.MkdirAll(r.scratch, 0o700); err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp(r.scratch, "tree-")
	if err != nil {
		return nil, err
	}
	tree := &scratchTree{ctx: ctx, repo: r, settings: settings, dir: dir}
	if err := os.Mkdir(tree.path(""), 0o700); err != nil {
		tree.remove()
		return nil, err
	}
	return tree, nil
}

// remove leaves to Prune what it cannot remove.
func (t *scratchTree) remove() { _ = os.RemoveAll(t.dir) }

func (t *scratchTree) path(name string) string { return filepath.Join(t.dir, "files", name) }

func (t *scratchTree) write(name string, content io.Reader) error {
	if slices.ContainsFunc(strings.Split(name, "/"), func(part string) bool { return !SafeName(part) }) {
		return fmt.Errorf("%q is not a path that Git accepts", name)
	}
	if err := os.MkdirAll(filepath.Dir(t.path(name)), 0o700); err != nil {
		return err
	}
	file, err := os.Create(t.path(name))
	if err != nil {
		return err
	}
	_, err = io.Copy(file, content)
	return cmp.Or(err, file.Close())
}

// copyAttributes brings in every .gitattributes that bears on the paths.
func (t *scratchTree) copyAttributes(source RuleSource, paths []string) error {
	done := map[string]bool{}
	for _, path := range paths {
		for dir, _ := splitPath(path); !done[dir]; dir, _ = splitPath(dir) {
			done[dir] = true
			if err := t.copyRules(source, joinPath(dir, attributesName)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *scratchTree) copyRules(source RuleSource, name string) error {
	data, err := source(name)
	if err != nil || data == nil {
		return err
	}
	return t.write(name, bytes.NewReader(data))
}

// stage puts blobs in the index.
func (t *scratchTree) stage(blobs map[string]OID) error {
	if len(blobs) == 0 {
		return nil
	}
	var input bytes.Buffer
	for path, id := range blobs {
		fmt.Fprintf(&input, "%o %s\t%s\x00", ModeFile, id, path)
	}
	_, err := t.git(&input, "update-index", "-z", "--index-info")
	return err
}

func (t *scratchTree) git(input io.Reader, args ...string) ([]byte, error) {
	cmd := t.repo.Git(t.ctx, slices.Concat(scratchOptions, t.settings.overrides(), args)...).
		Env("GIT_WORK_TREE="+t.path(""), "GIT_INDEX_FILE="+filepath.Join(t.dir, "index"), t.repo.alternatesVariable()).
		Dir(t.path("")).Stdin(input)
	out, err := cmd.Output()
	// Git goes on when a filter that is not required fails, and only says so.
	if said := cmd.Stderr(); err == nil && strings.Contains(said, "error: ") {
		t.repo.log.Warn("Git could not convert some files, and took them as they are", "git", said)
	}
	return out, err
}

func nulSeparated(paths []string) io.Reader {
	return strings.NewReader(strings.Join(paths, "\x00") + "\x00")
}
