package gitcmd

import (
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"vibefs/internal/fsutil"
)

// Config is Git's settings at one moment, from all of its files. Git parses them.
type Config struct {
	values map[string][]entry
	// sources are the files that were read, or would be if they existed.
	sources []string
	digest  [sha256.Size]byte
	gitDir  string
	git     Installation
	rules   RuleSettings
	// worktreeConfig is what Git read from config.worktree.
	worktreeConfig WorktreeConfig

	// Only a Config from a [ConfigCache], or from [Config.In], has what follows.

	// top are the entries of the files that Git starts from, with what each would include.
	top []entry
	// conditional is set if any include has a condition.
	conditional bool
	// local and overrides are what the methods of those names return.
	local, overrides []Setting
	ownRules         bool
}

// entry is a setting and where it comes from.
type entry struct {
	Setting
	// scope is as git config --show-scope prints it. origin is empty unless it is a file.
	scope, origin string
	// included is the file that the setting names, if it is an include.
	included *includedFile
}

func (e entry) inRepository() bool { return e.scope == "local" || e.scope == "worktree" }

func readConfig(ctx context.Context, gitDir string) (*Config, error) {
	installation := make(chan Installation, 1)
	go func() { installation <- findInstallation(ctx, gitDir) }()
	entries, err := listConfig(ctx, gitDir, "--includes")
	git := <-installation
	if err != nil {
		return nil, err
	}
	config := &Config{values: map[string][]entry{}, sources: standardConfigFiles(gitDir), gitDir: gitDir, git: git, top: entries}
	config.addToDigest(git.Version, entries)
	config.worktreeConfig = worktreeConfigOf(entries)
	for _, e := range entries {
		config.values[e.Key] = append(config.values[e.Key], e)
	}
	if config.rules, err = config.readRuleSettings(ctx); err != nil {
		return nil, err
	}
	return config, nil
}

func listConfig(ctx context.Context, gitDir string, options ...string) (entries []entry, err error) {
	out, err := New(ctx, gitDir, append([]string{"config", "--list", "--null", "--show-scope", "--show-origin"}, options...)...).Output()
	for fields := strings.Split(string(out), "\x00"); len(fields) >= 3; fields = fields[3:] {
		e := entry{Setting: parseSetting(fields[2]), scope: fields[0]}
		if file, ok := strings.CutPrefix(fields[1], "file:"); ok {
			e.origin = AbsPath(gitDir, file)
		}
		entries = append(entries, e)
	}
	return entries, err
}

func (c *Config) addToDigest(label string, entries []entry) {
	text := fmt.Appendf(nil, "%x%q", c.digest, label)
	for _, e := range entries {
		text = fmt.Appendf(text, "%q%q%q%t", e.origin, e.Key, e.Value, e.Bare)
	}
	c.digest = sha256.Sum256(text)
}

// Git returns the Git that read the settings.
func (c *Config) Git() Installation { return c.git }

// Digest returns a hash of all keys and values, of the files that they came from, and of
// Git's version.
func (c *Config) Digest() [sha256.Size]byte { return c.digest }

// canonicalKey lowers a key's section and name. A subsection keeps its case.
func canonicalKey(key string) string {
	first, last := strings.IndexByte(key, '.'), strings.LastIndexByte(key, '.')
	if first < 0 {
		return strings.ToLower(key)
	}
	return strings.ToLower(key[:first]) + key[first:last] + strings.ToLower(key[last:])
}

func (c *Config) last(key string) (entry, bool) {
	values := c.values[canonicalKey(key)]
	if len(values) == 0 {
		return entry{}, false
	}
	return values[len(values)-1], true
}

// Get returns the value of a key, and whether it is set.
func (c *Config) Get(key string) (string, bool) {
	value, ok := c.last(key)
	return value.Value, ok
}

// All returns every value of a key, in the order in which Git read them.
func (c *Config) All(key string) []string {
	var texts []string
	for _, value := range c.values[canonicalKey(key)] {
		texts = append(texts, value.Value)
	}
	return texts
}

// Keys returns the keys that start with prefix, sorted, with their sections and
// names in lower case.
func (c *Config) Keys(prefix string) []string {
	keys := slices.Sorted(maps.Keys(c.values))
	return slices.DeleteFunc(keys, func(key string) bool { return !strings.HasPrefix(key, prefix) })
}

// Bool returns a key's value as Git reads booleans, or fallback if it is not set.
func (c *Config) Bool(key string, fallback bool) (bool, error) {
	value, ok := c.last(key)
	if !ok {
		return fallback, nil
	}
	switch strings.ToLower(value.Value) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off", "":
		return value.Bare, nil
	}
	number, err := c.Int(key, 0)
	if err != nil {
		return fallback, fmt.Errorf("the setting %s is %q; set it to true or false", key, value.Value)
	}
	return number != 0, nil
}

// Int returns a key's value as Git reads numbers, with a suffix of k, m or g,
// or fallback if it is not set.
func (c *Config) Int(key string, fallback int64) (int64, error) {
	text, ok := c.Get(key)
	if !ok {
		return fallback, nil
	}
	digits, unit := strings.ToLower(text), int64(1)
	if at := strings.IndexAny(digits, "kmg"); at >= 0 && at == len(digits)-1 {
		digits, unit = digits[:at], 1<<(10*(1+strings.IndexByte("kmg", digits[at])))
	}
	number, err := strconv.ParseInt(digits, 0, 64)
	if err != nil || number > math.MaxInt64/unit || number < math.MinInt64/unit {
		return fallback, fmt.Errorf("the setting %s is %q; set it to a number, which may end in k, m or g", key, text)
	}
	return number * unit, nil
}

// Enabled reports whether a key is set to true. It is for Git's own switches, whose
// bad values Git itself reports.
func (c *Config) Enabled(key string) bool {
	on, _ := c.Bool(key, false)
	return on
}

// Text returns the value of a key, or "" if it is not set.
func (c *Config) Text(key string) string {
	text, _ := c.Get(key)
	return text
}

// TextOutside is [Config.Text] without the values that the repository's config includes from files
// in workTrees. skipped is such a file, if its value would have counted.
func (c *Config) TextOutside(key string, workTrees ...string) (text, skipped string) {
	for _, e := range slices.Backward(c.values[canonicalKey(key)]) {
		if !e.inRepository() || slices.Contains(standardConfigFiles(c.gitDir), e.origin) || !inWorkTree(e.origin, workTrees) {
			return e.Value, skipped
		}
		skipped = e.origin
	}
	return "", skipped
}

func inWorkTree(file string, workTrees []string) bool {
	if resolved, err := filepath.EvalSymlinks(file); err == nil {
		file = resolved
	}
	return slices.ContainsFunc(workTrees, func(top string) bool {
		return top != "" && fsutil.Within(file, top) && !fsutil.Within(file, filepath.Join(top, ".git"))
	})
}

// PromisorRemotes returns the remotes that a partial clone gets objects from.
// Any other repository has none.
func (c *Config) PromisorRemotes() []string {
	var remotes []string
	for _, key := range c.Keys("remote.") {
		if name, ok := strings.CutSuffix(strings.TrimPrefix(key, "remote."), ".promisor"); ok && c.Enabled(key) {
			remotes = append(remotes, name)
		}
	}
	if name := c.Text("extensions.partialClone"); name != "" && !slices.Contains(remotes, name) {
		remotes = append(remotes, name)
	}
	return remotes
}

// Options returns the "-c" options that give a later run of git the values that
// the keys have now. It leaves out a key that is not set.
func (c *Config) Options(keys ...string) []string {
	var options []string
	for _, key := range keys {
		if value, ok := c.last(key); ok && value.Bare {
			options = append(options, "-c", key)
		} else if ok {
			options = append(options, "-c", key+"="+value.Value)
		}
	}
	return options
}
