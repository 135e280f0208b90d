package include

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitfilter"
)

// untrackedMatches lists the checkout's untracked files that the patterns match. A nested
// repository is one path, which ends in a slash.
func (im *importer) untrackedMatches(ctx context.Context, config *gitcmd.Config, patterns []byte) ([]string, error) {
	list := func(options ...string) ([]string, error) {
		args := append([]string{"--literal-pathspecs", "ls-files", "-z", "--others"}, options...)
		out, err := im.git(ctx, append(append(args, "--"), searchRoots(patterns)...)...).Output()
		return splitNUL(out), err
	}
	if slowInGit(patterns) {
		untracked, err := list()
		if err != nil {
			return nil, err
		}
		return matching(config, patterns, untracked)
	}
	decoded := filepath.Join(im.to.TempDir, includeFile)
	if err := os.WriteFile(decoded, patterns, 0o600); err != nil {
		return nil, err
	}
	matches, err := list("--ignored", "--exclude-from="+decoded)
	return matches, errors.Join(err, os.Remove(decoded))
}

// slowInGit reports whether Git could take long over the patterns. It tries each on every
// file, and some releases take a time that is exponential in the stars of one.
func slowInGit(patterns []byte) bool {
	const maxBytes, maxStars = 8 << 10, 6
	if len(patterns) > maxBytes {
		return true
	}
	for line := range bytes.Lines(patterns) {
		if line[0] != '#' && bytes.Count(line, []byte("*")) > maxStars {
			return true
		}
	}
	return false
}

func matching(config *gitcmd.Config, patterns []byte, paths []string) (matches []string, err error) {
	noRules := gitfilter.WorkTree{Rules: func(string) ([]byte, error) { return nil, nil }}
	noRules.IgnoreCase = config.RuleSettings().IgnoreCase
	matcher, err := gitfilter.NewIgnores(config.Git(), noRules, patterns)
	if err != nil {
		return nil, err
	}
	for _, path := range paths {
		matched, err := matcher.Match(strings.CutSuffix(path, "/"))
		if err != nil {
			return nil, err
		}
		if matched {
			matches = append(matches, path)
		}
	}
	return matches, nil
}
