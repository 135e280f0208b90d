// Package include brings files from outside into a session.
//
// At a spawn, [Import] copies from the user's checkout the ignored files that
// .worktreeinclude names and, if asked, the uncommitted changes. At any time,
// [LooseFiles] makes a file of this machine appear in a session without copying it.
//
// The originals are only ever read.
package include

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"vibefs/internal/english"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/lifecycle/edit"
	"vibefs/internal/session"
	"vibefs/internal/statcache"
	"vibefs/internal/store"
)

// A Checkout is the user's work tree, as the source of a new session's files.
type Checkout struct {
	Repo        *gitodb.Repo
	GitDir, Top string
	// Dirty also brings the uncommitted changes.
	Dirty bool
	// Times dates tracked files as they are here, if ignored ones are brought, which may be a build.
	Times bool
	// Loose refers to untracked files in place, rather than copying them.
	Loose bool
}

// A Target is the session that the files go into.
type Target struct {
	Files *session.FS
	Git   Git
	Store *store.Store
	// Hashes remembers the hashes of included files from one spawn to the next.
	Hashes *statcache.Cache
	// TempDir is a directory for a file that Git has to read.
	TempDir string
}

// Git is the session's Git state, as far as an import needs it.
type Git interface {
	Base() gitodb.OID
	IgnoreMatcher(ctx context.Context) (*stage.Matcher, error)
	Exclude(paths ...string) error
}

// An importer is one run of Import.
type importer struct {
	from     Checkout
	to       Target
	warnings []string
}

// Import durably brings a checkout's files into a new session, and says what it
// left out. The caller has a hold on the store.
func Import(ctx context.Context, from Checkout, to Target) (warnings []string, err error) {
	im := &importer{from: from, to: to}
	if from.Dirty {
		if err := im.copyChanges(ctx); err != nil {
			return nil, fmt.Errorf("cannot carry the changes of %s: %w", from.Top, err)
		}
	}
	if err := im.copyIgnored(ctx); err != nil {
		return nil, fmt.Errorf("cannot bring in the files of %s: %w", filepath.Join(from.Top, includeFile), err)
	}
	return im.warnings, nil
}

// git runs Git in the checkout, without letting it refresh the user's index.
func (im *importer) git(ctx context.Context, args ...string) *gitcmd.Command {
	return im.from.Repo.Git(ctx, args...).Dir(im.from.Top).Env("GIT_DIR="+im.from.GitDir, "GIT_WORK_TREE="+im.from.Top, "GIT_OPTIONAL_LOCKS=0")
}

// splitNUL splits the output of a Git command that was given -z.
func splitNUL(out []byte) []string {
	return strings.FieldsFunc(string(out), func(r rune) bool { return r == 0 })
}

// warn adds a warning about some paths, if there are any.
func (im *importer) warn(paths []string, what string) {
	if len(paths) > 0 {
		im.warnings = append(im.warnings, what+": "+english.List(paths))
	}
}

// errNotCopyable marks what a session can't be given a copy of.
var errNotCopyable = errors.New("not a file or a link")

// editFor describes a file or link of the checkout. Its content goes through the
// store, unless it is to be loose.
func (im *importer) editFor(hashes *statcache.Cache, path string, loose bool) (session.Edit, error) {
	source := filepath.Join(im.from.Top, path)
	info, err := os.Lstat(source)
	if err != nil {
		return session.Edit{}, err
	}
	change := session.Edit{Path: path, Mode: edit.UnixMode(info.Mode()), Mtime: info.ModTime()}
	switch {
	case info.Mode().Type() == fs.ModeSymlink:
		change.Content.Target, err = os.Readlink(source)
	case !info.Mode().IsRegular():
		err = errNotCopyable
	case loose && info.Size() > 0:
		change.Content, err = looseContent(im.to.Store, source)
	default:
		var h store.Hash
		h, err = im.to.Store.PutCached(hashes, source, info, fsutil.OpenRegular)
		change.Content = edit.Stored(h)
	}
	return change, err
}
