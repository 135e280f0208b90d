package gitcmd

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"vibefs/internal/gitversion"
)

// RuleSettings are the settings that say where a work tree's ignore rules and
// attributes come from, and how they match.
type RuleSettings struct {
	IgnoreCase                   bool
	ExcludesFile, AttributesFile UserFile
}

// UserFile is the user's own file of ignore rules or of attributes.
type UserFile struct {
	// Path need not exist, and is "" for no file. A relative one is meant from the top
	// of the work tree.
	Path string
	// Fallback is the file to read if there is none at Path, or "".
	Fallback string
}

// Read returns the file's content, by way of a function that gives nil for a missing file.
func (f UserFile) Read(read func(path string) ([]byte, error)) (content []byte, err error) {
	for _, path := range []string{f.Path, f.Fallback} {
		if path != "" && content == nil && err == nil {
			content, err = read(path)
		}
	}
	return content, err
}

// RuleSettings returns those of the repository's checkouts.
func (c *Config) RuleSettings() RuleSettings { return c.rules }

// HasOwnRuleSettings reports whether a worktree's differ from the main checkout's.
func (c *Config) HasOwnRuleSettings() bool { return c.ownRules }

// UserRuleSettings returns those that would hold if the repository had no config.
func (c *Config) UserRuleSettings(ctx context.Context) (RuleSettings, error) {
	user := Config{values: map[string][]entry{}, gitDir: c.gitDir, git: c.git}
	for _, key := range c.Keys("core.") {
		user.values[key] = slices.DeleteFunc(slices.Clone(c.values[key]), entry.inRepository)
	}
	return user.readRuleSettings(ctx)
}

// OverrideRules changes rules by some settings, such as those from [Config.Parse].
func (c *Config) OverrideRules(ctx context.Context, rules *RuleSettings, settings []Setting) error {
	other := Config{values: map[string][]entry{}, gitDir: c.gitDir, git: c.git}
	for _, s := range settings {
		other.values[s.Key] = []entry{{Setting: s}}
	}
	return other.applyToRules(ctx, rules)
}

func (c *Config) applyToRules(ctx context.Context, rules *RuleSettings) (err error) {
	// Git itself reports a value that is no boolean.
	rules.IgnoreCase, _ = c.Bool("core.ignoreCase", rules.IgnoreCase)
	if value, ok := c.Get("core.excludesFile"); ok {
		rules.ExcludesFile, err = c.userFile(ctx, value, "ignore")
	}
	if value, ok := c.Get("core.attributesFile"); ok && err == nil {
		rules.AttributesFile, err = c.userFile(ctx, value, "attributes")
	}
	return err
}

func (c *Config) readRuleSettings(ctx context.Context) (RuleSettings, error) {
	rules := RuleSettings{ExcludesFile: UserFile{Path: userFile("ignore")}, AttributesFile: UserFile{Path: userFile("attributes")}}
	err := c.applyToRules(ctx, &rules)
	return rules, err
}

func (c *Config) userFile(ctx context.Context, value, defaultName string) (file UserFile, err error) {
	// To an older Git, the mark is part of a relative path.
	if path, ok := strings.CutPrefix(value, ":(optional)"); ok && c.git.Release >= gitversion.Of(2, 52) {
		value, file.Fallback = path, userFile(defaultName)
	}
	file.Path, err = c.ExpandPath(ctx, value)
	return file, err
}

// ExpandPath returns the path that a setting's value stands for.
func (c *Config) ExpandPath(ctx context.Context, value string) (string, error) {
	return expandPath(ctx, c.gitDir, value)
}

func expandPath(ctx context.Context, gitDir, value string) (string, error) {
	if value = expandHome(value); !strings.HasPrefix(value, "~") && !strings.HasPrefix(value, "%(") {
		return value, nil
	}
	path, err := New(ctx, gitDir, "-c", "vibe.expanded="+value, "config", "--type=path", "--get", "vibe.expanded").Text()
	if err != nil {
		return "", fmt.Errorf("expand the path %q: %w", value, err)
	}
	return path, nil
}

// AttributeTree returns the revision whose attributes hold in place of a work tree's
// own, or "".
func (c *Config) AttributeTree() string {
	if c.git.Release < gitversion.Of(2, 43) {
		return ""
	}
	return c.Text("attr.tree")
}
