package gitcmd

import (
	"context"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
)

// HoldsWith reports whether every checkout with the given config.worktree has these settings.
func (c *Config) HoldsWith(own WorktreeConfig) bool {
	return !c.conditional && (own == "" || own == c.worktreeConfig)
}

// In returns the settings that another checkout of the repository has. c is the main
// checkout's, from a [ConfigCache].
//
// The checkout's Git directory can be anywhere. A condition holds if it does for that, or
// would for a linked worktree of the same name. Git can be asked that only by making one.
func (c *Config) In(ctx context.Context, checkout Checkout) (*Config, error) {
	if c.HoldsWith(checkout.WorktreeConfig) {
		return c, nil
	}
	e, err := c.evaluate(checkout)
	if err != nil {
		return nil, err
	}
	in := &Config{values: e.values, digest: c.digest, gitDir: c.gitDir, git: c.git, local: e.local, overrides: e.overrides()}
	in.addToDigest(fmt.Sprint(checkout), nil)
	in.rules, err = in.readRuleSettings(ctx)
	in.ownRules = in.rules != c.rules
	return in, err
}

// Local returns what the checkout's own config file must have for its Git to read these
// settings: the lines of the repository's file and of config.worktree, with absolute paths
// in includes. Conditions on the Git directory are already decided.
func (c *Config) Local() []Setting { return c.local }

// Overrides returns what a Git in the repository's Git directory needs, through
// [Command.Settings], to go by the checkout's settings. Git has no way to unset a key. So
// one that only the main checkout has stays, unless some value means the same as none.
func (c *Config) Overrides() []Setting { return c.overrides }

// evaluation reads a repository's config as Git would in one checkout.
type evaluation struct {
	main *Config
	// actual is the checkout, and linked the same as a linked worktree.
	actual, linked Checkout

	values map[string][]entry
	local  []Setting
	// fromShared has the keys that local got from the repository's config file.
	fromShared map[string]int
	// conditional has the keys of files that are included under a condition.
	conditional map[string]bool
	// moved has the keys of files that local includes in place of another file.
	moved map[string]bool
}

// position says where in the tree of includes an entry is.
type position struct {
	depth              int
	scope              string
	conditional, moved bool
}

const maxIncludeDepth = 10 // as in Git

func (c *Config) evaluate(checkout Checkout) (*evaluation, error) {
	e := &evaluation{
		main: c, actual: checkout, linked: checkout,
		values: map[string][]entry{}, fromShared: map[string]int{}, conditional: map[string]bool{}, moved: map[string]bool{},
	}
	e.linked.GitDir = filepath.Join(c.gitDir, "worktrees", filepath.Base(checkout.GitDir))
	for _, top := range checkout.WorktreeConfig.replaceIn(c.top) {
		if err := e.read(top, position{scope: top.scope}); err != nil {
			return e, err
		}
	}
	return e, nil
}

func (e *evaluation) read(line entry, at position) error {
	line.scope = at.scope
	e.values[line.Key] = append(e.values[line.Key], line)
	e.conditional[line.Key] = e.conditional[line.Key] || at.conditional
	if line.included != nil {
		return e.include(line, at)
	}
	switch {
	case at.depth == 0 && line.inRepository():
		e.copy(line)
	case at.moved:
		e.moved[line.Key] = true
	case e.moved[line.Key] && !IsList(line.Key) && at.scope != "command":
		e.local = append(e.local, line.Setting) // It came after that file, and must still win.
	}
	return nil
}

// copy adds a line of the repository's own files to local. git config refuses to change a
// key that has two values in one file, so that of config.worktree replaces the other.
func (e *evaluation) copy(line entry) {
	switch count := e.fromShared[line.Key]; {
	case line.scope == "local":
		e.fromShared[line.Key]++
	case count == 1 && !IsList(line.Key):
		e.local = slices.DeleteFunc(e.local, func(s Setting) bool { return s.Key == line.Key })
		delete(e.fromShared, line.Key)
	}
	e.local = append(e.local, line.Setting)
}

func (e *evaluation) include(line entry, at position) error {
	condition, _ := includeCondition(line.Key)
	followed := e.main.Includes(line.Setting, line.origin, e.actual)
	holds := followed || e.main.Includes(line.Setting, line.origin, e.linked)
	if alias := e.actual; alias.GitDirAlias != "" {
		alias.GitDir = alias.GitDirAlias
		followed = followed && e.main.Includes(line.Setting, line.origin, alias)
	}
	switch copied := at.depth == 0 && line.inRepository(); {
	case copied && !strings.HasPrefix(condition, "gitdir"):
		e.local = append(e.local, Setting{Key: line.Key, Value: line.included.path})
	case holds && (copied || !followed) && at.scope != "command":
		e.local = append(e.local, Setting{Key: "include.path", Value: line.included.path})
		at.moved = !copied
	}
	switch {
	case !holds:
		return nil
	case line.included.err != nil:
		return line.included.err
	case at.depth == maxIncludeDepth:
		return fmt.Errorf("the includes of Git's config nest more than %d deep; see whether %q includes itself", maxIncludeDepth, line.included.path)
	}
	at.depth, at.conditional = at.depth+1, at.conditional || condition != ""
	for _, included := range line.included.entries {
		if err := e.read(included, at); err != nil {
			return err
		}
	}
	return nil
}

func (e *evaluation) overrides() (settings []Setting) {
	keys := slices.Concat(slices.Collect(maps.Keys(e.values)), e.main.Keys(""))
	slices.Sort(keys)
	for _, key := range slices.Compact(keys) {
		ours := e.values[key]
		if _, isInclude := includeCondition(key); isInclude {
			continue
		}
		if value, ok := sameAsUnset(key); len(ours) == 0 && ok {
			settings = append(settings, Setting{Key: key, Value: value})
		} else if len(ours) > 0 {
			settings = append(settings, e.override(key, ours)...)
		}
	}
	return settings
}

func (e *evaluation) override(key string, ours []entry) (settings []Setting) {
	_, name := SplitKey(key)
	mains, same := e.main.values[key], func(a, b entry) bool { return a.Setting == b.Setting }
	switch differs := !slices.EqualFunc(ours, mains, same); {
	case !differs && !e.conditional[key]: // A scratch repository may not meet the condition.
		return nil
	case name == "helper" || name == "extraheader": // An empty value clears these lists.
		settings, mains = []Setting{{Key: key}}, nil
	case !IsList(key) && name != "url" && name != "pushurl":
		return []Setting{ours[len(ours)-1].Setting}
	}
	for _, value := range ours {
		if !slices.ContainsFunc(mains, func(main entry) bool { return same(main, value) }) {
			settings = append(settings, value.Setting)
		}
	}
	return settings
}

// sameAsUnset knows the keys that bear on converting files, and on committing and pushing.
func sameAsUnset(key string) (value string, ok bool) {
	section, _, _ := strings.Cut(key, ".")
	switch _, name := SplitKey(key); key {
	case "i18n.commitencoding":
		return "UTF-8", true
	case "gpg.format":
		return "openpgp", true
	default:
		return "", slices.Contains([]string{"author", "committer", "filter"}, section) || name == "helper" || name == "extraheader"
	}
}
