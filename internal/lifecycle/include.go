package lifecycle

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"vibefs/internal/session"
)

// include gives a session the checkout's ignored files that match
// .worktreeinclude, and sees to it that they are never promoted.
func (c *checkout) include(ctx context.Context, s *Session) error {
	paths, err := c.includedPaths(ctx, s)
	if err != nil || len(paths) == 0 {
		return err
	}
	if paths, err = c.admit(ctx, s, paths); err != nil {
		return err
	}
	memo := c.m.store.Memo(filepath.Join(c.m.layout.Store(), "include.memo"))
	var edits []session.Edit
	var unreadable []string
	for _, path := range paths {
		edit, err := c.edit(memo, path, c.loose)
		switch edit.Volatile = true; {
		case err == nil:
			edits = append(edits, edit)
		case errors.Is(err, fs.ErrPermission):
			unreadable = append(unreadable, path)
		case !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, errNotCarried):
			return err
		}
	}
	memo.Save()
	c.warn(unreadable, includeFile+" matches files that you may not read, which were left out")
	return c.m.applyDurably(s, "spawn.include", edits)
}

// includedPaths lists the checkout's files that are both ignored and matched.
func (c *checkout) includedPaths(ctx context.Context, s *Session) ([]string, error) {
	patterns, err := readIncludeFile(filepath.Join(c.top, includeFile))
	if err != nil || len(patterns) == 0 {
		return nil, err
	}
	c.warn(legacyLines(patterns), includeFile+" has lines that are not UTF-8, and match only names with the same bytes; save it as UTF-8")
	matches, err := c.untrackedMatches(ctx, s, patterns)
	if err != nil || len(matches) == 0 {
		return nil, err
	}
	ignores, err := c.m.repo.Ignores(ctx, c.ignoreFile)
	if err != nil {
		return nil, err
	}
	var paths, repositories, unignored []string
	for _, match := range matches {
		path, isRepository := strings.CutSuffix(match, "/")
		switch ignored, err := ignores.Match(path, isRepository); {
		case err != nil:
			return nil, err
		case path == ".vibe": // our own link
		case !ignored && !occupied(s, path):
			unignored = append(unignored, path)
		case !ignored: // --dirty has brought it
		case isRepository:
			repositories = append(repositories, path)
		default:
			paths = append(paths, path)
		}
	}
	c.warn(unignored, includeFile+" brings only ignored files; add these to .gitignore, or spawn with --dirty")
	c.warn(repositories, includeFile+" matches Git repositories, which were left out")
	return paths, nil
}

func (c *checkout) untrackedMatches(ctx context.Context, s *Session, patterns []byte) ([]string, error) {
	decoded := filepath.Join(c.m.layout.Meta(s.ID), includeFile)
	if err := os.WriteFile(decoded, patterns, 0o600); err != nil {
		return nil, err
	}
	args := []string{"--literal-pathspecs", "ls-files", "-z", "--others", "--ignored", "--exclude-from=" + decoded, "--"}
	out, err := c.git(ctx, append(args, searchRoots(patterns)...)...).Output()
	return records(out), errors.Join(err, os.Remove(decoded))
}

// ignoreFile is a [gitodb.RuleSource] for the checkout.
func (c *checkout) ignoreFile(path string) ([]byte, error) {
	path = filepath.Join(c.top, path)
	if info, err := os.Lstat(path); err != nil || !info.Mode().IsRegular() {
		return nil, nil
	}
	return os.ReadFile(path)
}

// admit returns the paths that can go into the session and stay out of its
// commits. Its base may be older than the checkout, with other files and rules.
func (c *checkout) admit(ctx context.Context, s *Session, paths []string) ([]string, error) {
	var admitted, refused []string
	excludes := map[string]bool{}
	covers := coverage{session: s, known: map[string]string{}}
	for _, file := range paths {
		if occupied(s, file) {
			refused = append(refused, file)
			continue
		}
		cover, err := covers.of(ctx, path.Dir(file))
		if err != nil {
			return nil, err
		}
		if cover == "" {
			cover = file
		}
		excludes[cover] = true
		admitted = append(admitted, file)
	}
	if err := s.Git.Exclude(slices.Sorted(maps.Keys(excludes))...); err != nil {
		return nil, err
	}
	var err error
	admitted = slices.DeleteFunc(admitted, func(file string) bool {
		if !excludes[file] || err != nil {
			return false
		}
		var ignored bool
		if ignored, err = s.Git.Ignored(ctx, file, false); !ignored {
			refused = append(refused, file)
		}
		return !ignored
	})
	c.warn(refused, includeFile+" matches paths that the session's base tracks or un-ignores, which were left out")
	return admitted, err
}

// coverage finds directories that are ignored as a whole, so that one exclude
// can stand for thousands of files.
type coverage struct {
	session *Session
	known   map[string]string
}

// of returns the topmost new, ignored directory that is dir or holds it, or "".
func (c coverage) of(ctx context.Context, dir string) (string, error) {
	if cover, ok := c.known[dir]; ok || dir == "." {
		return cover, nil
	}
	cover, err := c.of(ctx, path.Dir(dir))
	if err == nil && cover == "" && !occupied(c.session, dir) {
		var ignored bool
		if ignored, err = c.session.Git.Ignored(ctx, dir, true); ignored {
			cover = dir
		}
	}
	c.known[dir] = cover
	return cover, err
}
