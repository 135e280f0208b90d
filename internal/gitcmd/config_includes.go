package gitcmd

import (
	"context"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strings"

	"vibefs/internal/gitversion"
	"vibefs/internal/wildmatch"
)

// includedFile is a file that an include names, whether or not its condition holds.
type includedFile struct {
	path    string
	entries []entry
	// err matters only to those for whom the condition holds.
	err error
}

// includeCondition reports whether a key is that of an include. The condition is empty for
// one that always holds.
func includeCondition(key string) (condition string, isInclude bool) {
	section, name := SplitKey(key)
	condition, isConditional := strings.CutPrefix(section, "includeif.")
	if section == "include" {
		condition = ""
	}
	return condition, name == "path" && (section == "include" || isConditional && condition != "")
}

func (e entry) isInclude() bool {
	_, is := includeCondition(e.Key)
	return is
}

// loadIncludes reads every file that could be included, so that [Config.In] needs no Git.
func (c *Config) loadIncludes(ctx context.Context) (err error) {
	if slices.ContainsFunc(c.top, entry.isInclude) {
		if c.top, err = listConfig(ctx, c.gitDir, "--no-includes"); err != nil {
			return err
		}
	}
	c.link(ctx, c.top, map[string]*includedFile{})
	if err := ctx.Err(); err != nil || c.conditional {
		return err
	}
	evaluated, err := c.evaluate(Checkout{})
	c.local = evaluated.local
	return err
}

// link gives each include among some entries its file.
func (c *Config) link(ctx context.Context, entries []entry, known map[string]*includedFile) {
	for i, e := range entries {
		c.noteSource(e.origin)
		condition, isInclude := includeCondition(e.Key)
		if !isInclude {
			continue
		}
		if c.conditional = c.conditional || condition != ""; strings.HasPrefix(condition, "onbranch:") {
			c.noteSource(filepath.Join(c.gitDir, "HEAD"))
		}
		path, err := c.IncludedPath(ctx, e.origin, e.Value)
		if err != nil {
			entries[i].included = &includedFile{path: e.Value, err: err}
			continue
		}
		if entries[i].included = known[path]; known[path] != nil {
			continue
		}
		file := &includedFile{path: path}
		entries[i].included, known[path] = file, file
		c.noteSource(path)
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && len(known) <= maxIncludedFiles {
			file.entries, file.err = listConfig(ctx, c.gitDir, "--no-includes", "--file="+path)
			c.addToDigest(path, file.entries)
			c.link(ctx, file.entries, known)
		}
	}
}

// maxIncludedFiles ends a file that includes itself by ever longer paths.
const maxIncludedFiles = 256

// IncludedPath returns the absolute path that an include in the file origin names.
func (c *Config) IncludedPath(ctx context.Context, origin, value string) (string, error) {
	if c.git.Release >= gitversion.Of(2, 52) {
		value = strings.TrimPrefix(value, ":(optional)") // Any included file is.
	}
	path, err := c.ExpandPath(ctx, value)
	if err != nil || filepath.IsAbs(path) {
		return path, err
	}
	// Where a directory is a link, ".." is not the one before it in the path.
	dir := filepath.Dir(origin)
	if resolved := realPath(dir, filepath.Dir(path)); resolved != "" && strings.Contains(path, "..") {
		return filepath.Join(resolved, filepath.Base(path)), nil
	}
	return filepath.Join(dir, path), nil
}

// Checkout is what a work tree's settings depend on.
type Checkout struct {
	GitDir string
	// GitDirAlias, if set, is the real path that GitDir has in another mount namespace.
	GitDirAlias string
	// WorktreeConfig is that of the main checkout if it is empty.
	WorktreeConfig WorktreeConfig
	// Top is the real path of the work tree, and Branch the short name of what it has
	// checked out. Either may be empty.
	Top, Branch string
}

// Includes reports whether a setting of the file origin is an include that Git follows
// in a checkout.
func (c *Config) Includes(s Setting, origin string, in Checkout) bool {
	condition, isInclude := includeCondition(s.Key)
	if !isInclude || condition == "" {
		return isInclude
	}
	switch kind, pattern, _ := strings.Cut(condition, ":"); kind {
	case "gitdir", "gitdir/i":
		return pathMatches(pattern, origin, in.GitDir, kind != "gitdir")
	case "worktree", "worktree/i":
		return c.git.Release >= gitversion.Of(2, 56) && pathMatches(pattern, origin, in.Top, kind != "worktree")
	case "onbranch":
		return in.Branch != "" && wildmatch.Glob{Pattern: withAllBelow(pattern)}.Matches(in.Branch)
	case "hasconfig":
		pattern, isURL := strings.CutPrefix(pattern, "remote.*.url:")
		return isURL && c.git.Release >= gitversion.Of(2, 36) && slices.ContainsFunc(c.Keys("remote."), func(key string) bool {
			return strings.HasSuffix(key, ".url") && slices.ContainsFunc(c.All(key), wildmatch.Glob{Pattern: pattern}.Matches)
		})
	}
	return false
}

var globEscaper = strings.NewReplacer(`\`, `\\`, "*", `\*`, "?", `\?`, "[", `\[`)

func pathMatches(pattern, origin, path string, foldCase bool) bool {
	switch {
	case strings.HasPrefix(pattern, "./"):
		pattern = globEscaper.Replace(strings.TrimSuffix(filepath.Dir(realPath("/", origin)), "/")) + pattern[1:]
	case strings.HasPrefix(pattern, "~"):
		pattern = expandRealHome(pattern)
	case !filepath.IsAbs(pattern):
		pattern = "**/" + pattern
	}
	return path != "" && wildmatch.Glob{Pattern: withAllBelow(pattern), FoldCase: foldCase}.Matches(path)
}

// expandRealHome expands "~" and "~user". Git resolves the links of the first alone.
func expandRealHome(pattern string) string {
	name, _, _ := strings.Cut(pattern[1:], "/")
	home := realPath("/", os.Getenv("HOME"))
	if name != "" {
		account, err := user.Lookup(name)
		if err != nil {
			return pattern
		}
		home = account.HomeDir
	}
	return home + pattern[1+len(name):]
}

func withAllBelow(pattern string) string {
	if strings.HasSuffix(pattern, "/") {
		return pattern + "**"
	}
	return pattern
}
