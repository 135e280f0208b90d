package stage

import (
	"context"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"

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
	files := newUserFiles(in.Files, in.GitDir)
	if in.Repo.Sandboxed() {
		if files.only, err = namedByUser(ctx, config); err != nil {
			return gitfilter.WorkTree{}, err
		}
	}
	tree := gitfilter.WorkTree{RuleSettings: config.RuleSettings(), Rules: rules.read, UserFiles: files.read}
	tree.IgnoreCase = false // whatever the user's checkout has
	if config.AttributeTree() != "" {
		head, err := in.GitDir.Head()
		if err != nil {
			return tree, err
		}
		tree.Head = head.Commit
	}
	own := ownConfig{dir: in.GitDir, repository: config, checkout: in.Repo.Checkout(), read: tree.UserFiles}
	if err := own.override(ctx, &tree); err != nil {
		return tree, fmt.Errorf("read the session's Git config: %w", err)
	}
	return tree, nil
}

// namedByUser lists the files of rules that the repository's config and the user's name.
func namedByUser(ctx context.Context, config *gitcmd.Config) (paths []string, err error) {
	user, err := config.UserRuleSettings(ctx)
	for _, rules := range []gitcmd.RuleSettings{config.RuleSettings(), user} {
		paths = append(paths, rules.ExcludesFile.Path, rules.ExcludesFile.Fallback, rules.AttributesFile.Path, rules.AttributesFile.Fallback)
	}
	return paths, err
}

// ExcludesFile returns the content of the session's core.excludesFile, or nil.
func ExcludesFile(ctx context.Context, in Input) ([]byte, error) {
	tree, err := in.workTree(ctx, newRules(in.Files, ""))
	if err != nil {
		return nil, err
	}
	return tree.ExcludesFile.Read(tree.UserFiles)
}

// ruleSettingLines matches more than it must, but spares most sessions a run of Git.
var ruleSettingLines = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?im)^.*(excludesfile|attributesfile|ignorecase|required|includeif|\bpath\s*=).*$`)
})

// HasOwnRuleSettings reports whether a session may have set, changed or removed a setting
// that bears on its ignore rules and attributes.
func HasOwnRuleSettings(dir gitdir.Dir) bool {
	var own []string
	for _, name := range gitdir.ConfigFiles {
		text, _ := dir.Read(name)
		own = append(own, ruleSettingLines().FindAllString(string(text), -1)...)
	}
	return !slices.Equal(own, ruleSettingLines().FindAllString(dir.InheritedConfig(), -1))
}

// ownConfig is the config that an agent can write. Only [gitcmd.RuleSettings] and the
// names of required filters are taken from it, and so no program.
type ownConfig struct {
	dir        gitdir.Dir
	repository *gitcmd.Config
	checkout   gitcmd.Checkout
	read       gitfilter.RuleSource
	// includes counts the files that it has included.
	includes int
}

// maxIncludes ends a file that includes itself.
const maxIncludes = 32

func (o *ownConfig) override(ctx context.Context, tree *gitfilter.WorkTree) (err error) {
	if !HasOwnRuleSettings(o.dir) {
		return nil
	}
	rules := &tree.RuleSettings
	tree.RequiredFilters = map[string]bool{}
	if !o.dir.NeedsMigration() { // The file has all of the repository's settings that the session still wants.
		if *rules, err = o.repository.UserRuleSettings(ctx); err != nil {
			return err
		}
	}
	for _, name := range gitdir.ConfigFiles {
		text, err := o.dir.Read(name)
		if err != nil {
			return err
		}
		settings, err := o.parse(ctx, filepath.Join(string(o.dir), name), text)
		if err != nil {
			return err
		}
		if err := o.repository.OverrideRules(ctx, rules, settings); err != nil {
			return err
		}
		for _, s := range settings {
			if name, ok := strings.CutSuffix(s.Key, ".required"); ok && strings.HasPrefix(name, "filter.") {
				tree.RequiredFilters[strings.TrimPrefix(name, "filter.")] = s.Bare || !slices.Contains([]string{"", "0", "false", "no", "off"}, strings.ToLower(s.Value))
			}
		}
	}
	return nil
}

// parse returns a file's settings with those that it includes, unless it has nothing to
// say about rules.
func (o *ownConfig) parse(ctx context.Context, file string, text []byte) (all []gitcmd.Setting, err error) {
	if !ruleSettingLines().Match(text) {
		return nil, nil
	}
	settings, err := o.repository.Parse(ctx, text)
	if err != nil {
		return nil, err
	}
	for _, setting := range settings {
		if all = append(all, setting); !o.repository.Includes(setting, file, o.checkout) || gitdir.IncludesDerived(setting) {
			continue
		}
		included, err := o.include(ctx, file, setting.Value)
		if err != nil {
			return nil, err
		}
		all = append(all, included...)
	}
	return all, nil
}

func (o *ownConfig) include(ctx context.Context, from, value string) ([]gitcmd.Setting, error) {
	path, err := o.repository.ExpandPath(ctx, value)
	if err != nil {
		return nil, err
	}
	path = gitcmd.AbsPath(filepath.Dir(from), path)
	if o.includes++; o.includes > maxIncludes {
		return nil, fmt.Errorf("it includes more than %d files, or %q includes itself", maxIncludes, path)
	}
	text, err := o.read(path)
	if err != nil {
		return nil, err
	}
	return o.parse(ctx, path, text)
}
