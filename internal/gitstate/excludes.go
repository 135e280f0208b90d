package gitstate

import (
	"bytes"
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"

	"vibefs/internal/english"
	"vibefs/internal/gitfilter"
	"vibefs/internal/gitstate/stage"
)

// nfsClientPatterns returns patterns for the files that an NFS client makes by itself.
func nfsClientPatterns() string {
	const hex = "[0-9a-f]"
	// Linux renames a file that is deleted while it is open.
	patterns := ".nfs" + strings.Repeat(hex, 24) + "\n"
	if runtime.GOOS == "darwin" {
		patterns += ".nfs." + strings.Repeat(hex, 8) + "." + strings.Repeat(hex, 4) + "\n._*\n.DS_Store\n"
	}
	return patterns
}

// excludes brings the session's info/exclude up to date with the repository's,
// and returns it.
func (s *State) excludes() ([]byte, error) {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	inherited := gitfilter.InfoExclude(s.repo.CommonDir())
	patterns := fmt.Appendf(nil, "%s/\n%s\n%s", stage.PnpmStore, bytes.TrimPrefix(inherited, []byte("\ufeff")), nfsClientPatterns())
	for _, path := range s.record.Load().Excluded {
		patterns = append(patterns, exactPattern(string(path))+"\n"...)
	}
	return s.dir.SetExcludes(patterns)
}

// A pattern cannot contain a line break, so the wildcard ? matches one.
var patternEscaper = strings.NewReplacer(`\`, `\\`, "*", `\*`, "?", `\?`, "[", `\[`, " ", `\ `, "\n", "?", "\r", "?")

func exactPattern(path string) string { return "/" + patternEscaper.Replace(path) }

// Exclude makes Git ignore exactly these paths, in this session alone.
func (s *State) Exclude(paths ...string) error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	return s.exclude(paths)
}

func (s *State) exclude(paths []string) error {
	old := s.record.Load().Excluded
	all := slices.Clone(old)
	for _, path := range paths {
		all = append(all, rawPath(path))
	}
	slices.Sort(all)
	if all = slices.Compact(all); len(all) == len(old) {
		return nil
	}
	if err := s.updateRecord(func(r *record) { r.Excluded = all }); err != nil {
		return err
	}
	_, err := s.excludes()
	return err
}

// Ignored reports whether a path, which need not exist, is ignored and not tracked.
func (s *State) Ignored(ctx context.Context, path string, isDir bool) (bool, error) {
	matcher, err := s.IgnoreMatcher(ctx)
	if err != nil {
		return false, err
	}
	return matcher.Ignored(path, isDir)
}

// IgnoreMatcher is [State.Ignored] for many paths.
func (s *State) IgnoreMatcher(ctx context.Context) (*stage.Matcher, error) {
	_, in, err := s.stageInput()
	if err != nil {
		return nil, err
	}
	return stage.NewMatcher(ctx, in)
}

// IgnoredDirs returns a function that reports whether a directory is surely ignored, with
// nothing tracked in it. It reads nothing until it is called.
func (s *State) IgnoredDirs() func(dir string) bool {
	load := sync.OnceValues(func() (*stage.Matcher, error) { return s.IgnoreMatcher(s.ctx) })
	return func(dir string) bool {
		matcher, err := load()
		if err != nil {
			return false
		}
		ignored, _ := matcher.Ignored(dir, true)
		return ignored
	}
}

// HasOwnRuleSettings reports whether the session may go by another file of rules than the
// main checkout. That file can change while the session does not.
func (s *State) HasOwnRuleSettings() bool {
	config, err := s.repo.Config(s.ctx)
	return err != nil || config.HasOwnRuleSettings() || stage.HasOwnRuleSettings(s.dir)
}

// unconfirmedIgnored names the files that were left out as ignored, and that Git itself
// does not ignore.
func (w *workingTree) unconfirmedIgnored(ctx context.Context) ([]string, error) {
	paths, err := w.Unconfirmed(ctx)
	if err != nil {
		return nil, fmt.Errorf("ask Git which files it ignores: %w", err)
	}
	if len(paths) == 0 {
		return nil, nil
	}
	return []string{fmt.Sprintf("files that VibeFS takes for ignored and Git does not: %s (`git add -f` has them promoted)", english.QuotedList(paths))}, nil
}
