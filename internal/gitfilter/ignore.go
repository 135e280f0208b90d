package gitfilter

import (
	"crypto/sha256"
	"fmt"
	"path/filepath"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitfilter/internal/rules"
)

// Ignores says which untracked paths of a work tree Git ignores. It reads each
// directory's rules once, and is not safe for parallel use.
type Ignores struct {
	source   RuleSource
	foldCase bool
	// outside is the rules that come from no .gitignore.
	outside *rules.Ignore
	dirs    map[string]ignoreScope
}

// ignoreScope is what holds for everything in one directory.
type ignoreScope struct {
	rules   *rules.Ignore
	ignored bool
}

// NewIgnores returns a work tree's ignore rules. From weakest to strongest, they
// are core.excludesFile, info/exclude, each of extra, and the .gitignore files.
// A core.excludesFile that leads out of the work tree with ".." is taken from baseDir.
func NewIgnores(config *gitcmd.Config, commonDir, baseDir string, source RuleSource, extra ...[]byte) (*Ignores, error) {
	files, err := readExcludes(config, commonDir, baseDir, source)
	if err != nil {
		return nil, err
	}
	ig := &Ignores{source: source, foldCase: config.Enabled("core.ignoreCase"), dirs: map[string]ignoreScope{}}
	for _, file := range append(files, extra...) {
		ig.outside = ig.outside.Add("", file, ig.foldCase)
	}
	return ig, nil
}

// ExcludesDigest returns a hash of the ignore rules that [NewIgnores] reads from outside
// the work tree.
func ExcludesDigest(config *gitcmd.Config, commonDir, baseDir string) [sha256.Size]byte {
	files, _ := readExcludes(config, commonDir, baseDir, func(string) ([]byte, error) { return nil, nil }) // only a source fails
	return sha256.Sum256(fmt.Appendf(nil, "%q", files))
}

// readExcludes returns the content of core.excludesFile and of info/exclude.
func readExcludes(config *gitcmd.Config, commonDir, baseDir string, source RuleSource) (files [][]byte, err error) {
	var user []byte
	if path := config.ExcludesFile(); filepath.IsLocal(path) {
		user, err = source(filepath.Clean(path))
	} else {
		user = readOptional(gitcmd.AbsPath(baseDir, path))
	}
	return [][]byte{user, readOptional(filepath.Join(commonDir, "info", "exclude"))}, err
}

// Match reports whether a path is ignored, by a rule for it or for a directory
// above it. It does not know what is tracked.
func (ig *Ignores) Match(path string, isDir bool) (bool, error) {
	if path == "" {
		return false, nil
	}
	scope, err := ig.scope(parentDir(path))
	return err == nil && (scope.ignored || scope.rules.Excludes(path, isDir)), err
}

func (ig *Ignores) scope(dir string) (ignoreScope, error) {
	if known, ok := ig.dirs[dir]; ok {
		return known, nil
	}
	scope := ignoreScope{rules: ig.outside}
	if dir != "" {
		outer, err := ig.scope(parentDir(dir))
		if err != nil {
			return ignoreScope{}, err
		}
		scope = ignoreScope{rules: outer.rules, ignored: outer.ignored || outer.rules.Excludes(dir, true)}
	}
	if !scope.ignored { // Git does not look inside an ignored directory
		file, err := ig.source(fileIn(dir, ".gitignore"))
		if err != nil {
			return ignoreScope{}, err
		}
		scope.rules = scope.rules.Add(dir, file, ig.foldCase)
	}
	ig.dirs[dir] = scope
	return scope, nil
}
