package include

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"vibefs/internal/gitfilter"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/lifecycle/edit"
	"vibefs/internal/session"
)

// copyIgnored gives a session the checkout's ignored files that match
// .worktreeinclude, and sees to it that they are never promoted.
func (im *importer) copyIgnored(ctx context.Context) error {
	paths, err := im.includedPaths(ctx)
	if err != nil || len(paths) == 0 {
		return err
	}
	if paths, err = im.excludeFromGit(ctx, paths); err != nil {
		return err
	}
	var edits []session.Edit
	var unreadable []string
	for _, path := range paths {
		change, err := im.editFor(im.to.Hashes, path, im.from.Loose)
		switch change.Volatile = true; {
		case err == nil:
			edits = append(edits, change)
		case errors.Is(err, fs.ErrPermission):
			unreadable = append(unreadable, path)
		case !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, errNotCopyable):
			return err
		}
	}
	im.to.Hashes.Prune()
	im.warn(unreadable, includeFile+" matches files that you may not read, which were left out")
	if err := edit.ApplyDurably("spawn.include", im.to.Files, im.to.Store, edits); err != nil || !im.from.Times {
		return err
	}
	return im.copyTimes(ctx)
}

// includedPaths lists the checkout's files that are both ignored and matched.
func (im *importer) includedPaths(ctx context.Context) ([]string, error) {
	patterns, err := readIncludeFile(filepath.Join(im.from.Top, includeFile))
	if err != nil || len(patterns) == 0 {
		return nil, err
	}
	im.warn(nonUTF8Lines(patterns), includeFile+" has lines that are not UTF-8, and match only names with the same bytes; save it as UTF-8")
	config, err := im.from.Repo.Config(ctx)
	if err != nil {
		return nil, err
	}
	matches, err := im.untrackedMatches(ctx, config, patterns)
	if err != nil || len(matches) == 0 {
		return nil, err
	}
	ignores, err := im.from.Repo.Ignores(ctx, gitfilter.OnDisk(im.from.Top, config.RuleSettings()))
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
		case !ignored && !edit.Occupied(im.to.Files, path):
			unignored = append(unignored, path)
		case !ignored: // --dirty has brought it
		case isRepository:
			repositories = append(repositories, path)
		default:
			paths = append(paths, path)
		}
	}
	im.warn(unignored, includeFile+" brings only ignored files; add these to .gitignore, or spawn with --dirty")
	im.warn(repositories, includeFile+" matches Git repositories, which were left out")
	return paths, nil
}

// excludeFromGit has the session's Git ignore paths, and returns those that can
// go into the session and stay out of its commits. Its base may be older than the
// checkout, with other files and rules.
func (im *importer) excludeFromGit(ctx context.Context, paths []string) ([]string, error) {
	var accepted, refused []string
	excludes := map[string]bool{}
	matcher, err := im.to.Git.IgnoreMatcher(ctx)
	if err != nil {
		return nil, err
	}
	dirs := ignoredDirs{files: im.to.Files, matcher: matcher, known: map[string]string{}}
	for _, file := range paths {
		if edit.Occupied(im.to.Files, file) {
			refused = append(refused, file)
			continue
		}
		exclude, err := dirs.topmost(path.Dir(file))
		if err != nil {
			return nil, err
		}
		if exclude == "" {
			exclude = file
		}
		excludes[exclude] = true
		accepted = append(accepted, file)
	}
	if err := im.to.Git.Exclude(slices.Sorted(maps.Keys(excludes))...); err != nil {
		return nil, err
	}
	if matcher, err = im.to.Git.IgnoreMatcher(ctx); err != nil {
		return nil, err
	}
	accepted = slices.DeleteFunc(accepted, func(file string) bool {
		if !excludes[file] || err != nil {
			return false
		}
		var ignored bool
		if ignored, err = matcher.Ignored(file, false); !ignored {
			refused = append(refused, file)
		}
		return !ignored
	})
	im.warn(refused, includeFile+" matches paths that the session's base tracks or un-ignores, which were left out")
	return accepted, err
}

// ignoredDirs finds directories that are ignored as a whole, so that one exclude
// can stand for thousands of files.
type ignoredDirs struct {
	files   *session.FS
	matcher *stage.Matcher
	known   map[string]string
}

// topmost returns the topmost new, ignored directory that is dir or holds it, or "".
func (d ignoredDirs) topmost(dir string) (string, error) {
	if top, ok := d.known[dir]; ok || dir == "." {
		return top, nil
	}
	top, err := d.topmost(path.Dir(dir))
	if err == nil && top == "" && !edit.Occupied(d.files, dir) {
		var ignored bool
		if ignored, err = d.matcher.Ignored(dir, true); ignored {
			top = dir
		}
	}
	d.known[dir] = top
	return top, err
}
