package gitstate

import (
	"context"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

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
	// Git, too, takes a file that it cannot read for an empty one.
	inherited, _ := os.ReadFile(filepath.Join(s.repo.CommonDir(), "info", "exclude"))
	patterns := strings.TrimPrefix(string(inherited), "\ufeff") + "\n" + nfsClientPatterns()
	for _, path := range s.record.Load().Excluded {
		patterns += exactPattern(string(path)) + "\n"
	}
	return s.dir.SetExcludes([]byte(patterns))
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
	_, in, err := s.stageInput()
	if err != nil {
		return false, err
	}
	return stage.Ignored(ctx, in, path, isDir)
}
