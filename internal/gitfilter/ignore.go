package gitfilter

import (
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
	var user []byte
	var err error
	if path := config.ExcludesFile(); !filepath.IsLocal(path) {
		user = readOptional(gitcmd.AbsPath(baseDir, path))
	} else if user, err = source(filepath.Clean(path)); err != nil {
		return nil, err
	}
	ig := &Ignores{source: source, foldCase: config.Enabled("core.ignoreCase"), dirs: map[string]ignoreScope{}}
	for _, file := range append([][]byte{user, readOptional(filepath.Join(commonDir, "info", "exclude"))}, extra...) {
		ig.outside = ig.outside.Add("", file, ig.foldCase)
	}
	return ig, nil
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
