package stage

import (
	"context"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitfilter"
	"vibefs/internal/gitstate/gitdir"
)

// workTree returns where the session's Git takes its ignore rules and attributes from.
func (in Input) workTree(ctx context.Context, rules *rules) (gitfilter.WorkTree, error) {
	config, err := in.Repo.Config(ctx)
	if err != nil {
		return gitfilter.WorkTree{}, err
	}
	tree := gitfilter.WorkTree{RuleSettings: config.RuleSettings(), Rules: rules.read, UserFiles: newUserFiles(in.Files, in.GitDir).read}
	tree.IgnoreCase = false // whatever the user's checkout has
	if config.AttributeTree() != "" {
		head, err := in.GitDir.Head()
		if err != nil {
			return tree, err
		}
		tree.Head = head.Commit
	}
	own := ownConfig{dir: in.GitDir, repository: config, read: tree.UserFiles}
	if err := own.override(ctx, &tree.RuleSettings); err != nil {
		return tree, fmt.Errorf("read the session's Git config: %w", err)
	}
	return tree, nil
}

// ExcludesFile returns the content of the session's core.excludesFile, or nil.
func ExcludesFile(ctx context.Context, in Input) ([]byte, error) {
	tree, err := in.workTree(ctx, newRules(in.Files, ""))
	if err != nil {
		return nil, err
	}
	return tree.ExcludesFile.Read(tree.UserFiles)
}

// HasOwnRuleSettings reports whether a session's own config may have a say in its ignore
// rules and attributes.
func HasOwnRuleSettings(dir gitdir.Dir) bool {
	for _, name := range ownConfigFiles {
		if text, _ := dir.Read(name); mayHaveRuleSettings(text) {
			return true
		}
	}
	return false
}

// ownConfig is the config that an agent can write. Only [gitcmd.RuleSettings] are taken
// from it, which name no program.
type ownConfig struct {
	dir        gitdir.Dir
	repository *gitcmd.Config
	read       gitfilter.RuleSource
	// includes counts the files that it has included.
	includes int
}

// maxIncludes ends a file that includes itself.
const maxIncludes = 32

var (
	ownConfigFiles = []string{"config", "config.worktree"}
	// ruleSettingKeys matches more than it must, but spares most sessions a run of Git.
	ruleSettingKeys = regexp.MustCompile(`(?i)excludesfile|attributesfile|ignorecase|\bpath\s*=`)
)

func mayHaveRuleSettings(text []byte) bool {
	return ruleSettingKeys.MatchString(strings.Replace(string(text), "path = "+gitdir.SettingsFile, "", 1))
}

func (o *ownConfig) override(ctx context.Context, settings *gitcmd.RuleSettings) error {
	for _, name := range ownConfigFiles {
		text, err := o.dir.Read(name)
		if err != nil {
			return err
		}
		parsed, err := o.parse(ctx, filepath.Join(string(o.dir), name), text)
		if parsed != nil {
			err = o.repository.OverrideRules(ctx, settings, parsed)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// parse returns nil for a file that has nothing to say about rules.
func (o *ownConfig) parse(ctx context.Context, file string, text []byte) (*gitcmd.Config, error) {
	if !mayHaveRuleSettings(text) {
		return nil, nil
	}
	return o.repository.ParseFile(ctx, text, func(value string) (*gitcmd.Config, error) {
		path, err := o.repository.ExpandPath(ctx, value)
		if path = gitcmd.AbsPath(filepath.Dir(file), path); err != nil || path == filepath.Join(string(o.dir), gitdir.SettingsFile) {
			return nil, err
		}
		if o.includes++; o.includes > maxIncludes {
			return nil, fmt.Errorf("it includes more than %d files, or %q includes itself", maxIncludes, path)
		}
		included, err := o.read(path)
		if err != nil {
			return nil, err
		}
		return o.parse(ctx, path, included)
	})
}
