package gitfilter

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"path/filepath"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitfilter/internal/rules"
)

const ignoreName = ".gitignore"

// Ignores says which untracked paths of a work tree Git ignores. It reads each
// directory's rules once, and is not safe for parallel use.
type Ignores struct {
	source  RuleSource
	dialect rules.Dialect
	// outside is the rules that come from no .gitignore.
	outside *rules.Ignore
	dirs    map[string]ignoreScope
	// ignored has what Match has found to be ignored.
	ignored []ignoredPath
}

// ignoreScope is what holds for everything in one directory.
type ignoreScope struct {
	rules *rules.Ignore
	// ignoredBy is the rule for this directory or one above it, if it is ignored.
	ignoredBy *rules.Line
}

type ignoredPath struct {
	path  string
	isDir bool
	by    *rules.Line
}

// NewIgnores returns a work tree's ignore rules. From weakest to strongest, they
// are core.excludesFile, each of excludes, and the .gitignore files.
func NewIgnores(git gitcmd.Installation, tree WorkTree, excludes ...[]byte) (*Ignores, error) {
	user, err := tree.ExcludesFile.Read(tree.UserFiles)
	if err = cmp.Or(err, CheckIgnoreFile(tree.ExcludesFile.Path, user)); err != nil {
		return nil, fmt.Errorf("core.excludesFile: %w", err)
	}
	ig := &Ignores{source: tree.Rules, dialect: dialectOf(git, tree.IgnoreCase), dirs: map[string]ignoreScope{}}
	ig.outside = ig.outside.Add("", user, ig.dialect)
	for _, file := range excludes {
		if err := CheckIgnoreFile("info/exclude", file); err != nil {
			return nil, err
		}
		ig.outside = ig.outside.Add("", file, ig.dialect)
	}
	return ig, nil
}

// InfoExclude returns the content of a repository's info/exclude.
func InfoExclude(commonDir string) []byte {
	return ReadRules(filepath.Join(commonDir, "info", "exclude"))
}

// ExcludesDigest returns a hash of the ignore rules that all work trees of a repository
// have from outside.
func ExcludesDigest(config *gitcmd.Config, commonDir string) [sha256.Size]byte {
	user, _ := config.RuleSettings().ExcludesFile.Read(readAbsolute) // which does not fail
	return sha256.Sum256(fmt.Appendf(nil, "%x%x", sha256.Sum256(user), sha256.Sum256(InfoExclude(commonDir))))
}

// Match reports whether a path is ignored, by a rule for it or for a directory
// above it. It does not know what is tracked.
func (ig *Ignores) Match(path string, isDir bool) (bool, error) {
	if path == "" {
		return false, nil
	}
	scope, err := ig.scope(parentDir(path))
	if err != nil {
		return false, err
	}
	rule := scope.ruleFor(path, isDir)
	if rule != nil {
		ig.ignored = append(ig.ignored, ignoredPath{path, isDir, rule})
	}
	return rule != nil, nil
}

// ruleFor returns the rule that ignores a path in the directory, or nil.
func (s ignoreScope) ruleFor(path string, isDir bool) *rules.Line {
	if s.ignoredBy != nil {
		return s.ignoredBy
	}
	return s.rules.ExcludedBy(path, isDir)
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
		scope = ignoreScope{rules: outer.rules, ignoredBy: outer.ruleFor(dir, true)}
	}
	if scope.ignoredBy == nil { // Git does not look inside an ignored directory
		name := fileIn(dir, ignoreName)
		file, err := ig.source(name)
		if err = cmp.Or(err, CheckIgnoreFile(name, file)); err != nil {
			return ignoreScope{}, err
		}
		scope.rules = scope.rules.Add(dir, file, ig.dialect)
	}
	ig.dirs[dir] = scope
	return scope, nil
}
