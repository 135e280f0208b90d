package gitfilter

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

	"vibefs/internal/gitoid"
)

// scratchOptions switch off what suits the user's checkout but not a work tree
// of a few files.
var scratchOptions = []string{
	"--literal-pathspecs",
	"-c", "core.bare=false", "-c", "core.ignoreStat=false",
	"-c", "core.sparseCheckout=false", "-c", "core.splitIndex=false", "-c", "core.untrackedCache=false",
	"-c", "index.sparse=false", "-c", "submodule.recurse=false",
}

// scratchTree is a throwaway work tree and index, in which Git converts a batch
// of files by the repository's config. It is how Git gets to see a session's
// files without this process going through its own mount.
type scratchTree struct {
	ctx       context.Context
	converter *Converter
	settings  *Settings
	dir       string
	// filterOptions are those that linkPrograms adds for a sandboxed session.
	filterOptions []string
}

func (c *Converter) newScratchTree(ctx context.Context, settings *Settings) (*scratchTree, error) {
	if err := os.MkdirAll(c.TempDir, 0o700); err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp(c.TempDir, "tree-")
	if err != nil {
		return nil, err
	}
	tree := &scratchTree{ctx: ctx, converter: c, settings: settings, dir: dir}
	err = os.Mkdir(tree.path(""), 0o700)
	if err == nil && len(settings.user) > 0 {
		err = os.WriteFile(tree.userAttributes(), settings.user, 0o600)
	}
	if err != nil {
		tree.remove()
		return nil, err
	}
	return tree, nil
}

// remove reports no failure: whoever owns TempDir clears out what is old.
func (t *scratchTree) remove() { _ = os.RemoveAll(t.dir) }

func (t *scratchTree) path(name string) string { return filepath.Join(t.dir, "files", name) }

func (t *scratchTree) userAttributes() string { return filepath.Join(t.dir, "attributes") }

// attributeOptions make Git read the attributes that the settings have.
func (t *scratchTree) attributeOptions() []string {
	var tree string
	if !t.settings.tree.ID.IsZero() {
		tree = t.settings.tree.ID.String()
	}
	return []string{
		"-c", "core.attributesFile=" + t.userAttributes(), "-c", "attr.tree=" + tree,
		"-c", fmt.Sprint("core.ignoreCase=", t.settings.foldCase),
	}
}

func (t *scratchTree) write(name string, content io.Reader) error {
	if !SafePath(name) {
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
	if !t.settings.tree.ID.IsZero() {
		return nil
	}
	done := map[string]bool{}
	for _, path := range paths {
		for dir := parentDir(path); !done[dir]; dir = parentDir(dir) {
			done[dir] = true
			if err := t.copyRules(source, fileIn(dir, attributesName)); err != nil {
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
func (t *scratchTree) stage(blobs map[string]gitoid.OID) error {
	if len(blobs) == 0 {
		return nil
	}
	var input bytes.Buffer
	for path, id := range blobs {
		fmt.Fprintf(&input, "100644 %s\t%s\x00", id, path)
	}
	_, err := t.git(&input, "update-index", "-z", "--index-info")
	return err
}

func (t *scratchTree) git(input io.Reader, args ...string) ([]byte, error) {
	cmd := t.converter.Git(t.ctx, slices.Concat(scratchOptions, t.settings.gitOptions(), t.filterOptions, t.attributeOptions(), args)...).
		Env("GIT_WORK_TREE="+t.path(""), "GIT_INDEX_FILE="+filepath.Join(t.dir, "index")).
		Dir(t.path("")).Stdin(input)
	out, err := cmd.Output()
	// Git goes on when a filter that is not required fails, and only says so.
	if stderr := cmd.Stderr(); err == nil && strings.Contains(stderr, "error: ") {
		t.converter.Log.Warn("Git could not convert some files, and took them as they are", "git", stderr)
	}
	return out, err
}

func nulSeparated(paths []string) io.Reader {
	return strings.NewReader(strings.Join(paths, "\x00") + "\x00")
}
