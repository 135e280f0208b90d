package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/refusal"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

// A checkout is the user's work tree, as the source of a new session's files.
// It is only ever read.
type checkout struct {
	m           *Manager
	gitDir, top string
	loose       bool // refer to untracked files in place
	warnings    []string
}

// importCheckout brings into a new session the ignored files that
// .worktreeinclude names and, if asked, the checkout's uncommitted changes.
// The caller has a hold on the store.
func (m *Manager) importCheckout(ctx context.Context, s *Session, options SpawnOptions) (warnings []string, err error) {
	c, err := m.sourceCheckout(options)
	if err != nil || c.top == "" {
		return nil, err
	}
	settings, _ := m.Settings(ctx) // one that is mistyped has its default
	c.loose = settings.LooseFiles
	if options.Dirty {
		if err := c.carryChanges(ctx, s); err != nil {
			return nil, fmt.Errorf("cannot carry the changes of %s: %w", c.top, err)
		}
	}
	if err := c.include(ctx, s); err != nil {
		return nil, fmt.Errorf("cannot bring in the files of %s: %w", filepath.Join(c.top, includeFile), err)
	}
	return c.warnings, nil
}

// sourceCheckout picks the checkout that the caller stands in, or else the main
// one. A session's mount is not a checkout: the daemon must not read it.
func (m *Manager) sourceCheckout(options SpawnOptions) (*checkout, error) {
	c := &checkout{m: m, gitDir: options.GitDir, top: options.WorkTree}
	if c.top == "" || c.gitDir != m.checkoutAt(c.gitDir).GitDir {
		c.gitDir, c.top = m.layout.CommonDir(), m.repo.MainWorkTree()
	}
	if options.Dirty && c.top == "" {
		return nil, refusal.Usagef("--dirty needs a checkout, and this repository has none; leave the flag out")
	}
	return c, nil
}

// git runs Git in the checkout, without letting it refresh the user's index.
func (c *checkout) git(ctx context.Context, args ...string) *gitodb.Command {
	return c.m.repo.Git(ctx, args...).Dir(c.top).Env("GIT_DIR="+c.gitDir, "GIT_WORK_TREE="+c.top, "GIT_OPTIONAL_LOCKS=0")
}

// records splits the output of a Git command that was given -z.
func records(out []byte) []string {
	return strings.FieldsFunc(string(out), func(r rune) bool { return r == 0 })
}

// warn adds a warning about some paths, if there are any.
func (c *checkout) warn(paths []string, what string) {
	if len(paths) > 0 {
		c.warnings = append(c.warnings, what+": "+someOf(paths))
	}
}

// errNotCarried marks what a session can't be given a copy of.
var errNotCarried = errors.New("not a file or a link")

// edit describes a file or link of the checkout. Its content goes through the
// store, unless it is to be loose.
func (c *checkout) edit(memo *store.Memo, path string, loose bool) (session.Edit, error) {
	source := filepath.Join(c.top, path)
	info, err := os.Lstat(source)
	if err != nil {
		return session.Edit{}, err
	}
	edit := session.Edit{Path: path, Mode: unixMode(info.Mode()), Mtime: info.ModTime()}
	switch {
	case info.Mode().Type() == fs.ModeSymlink:
		edit.Content.Target, err = os.Readlink(source)
	case !info.Mode().IsRegular():
		err = errNotCarried
	case loose && info.Size() > 0:
		edit.Content, err = c.m.looseContent(source)
	default:
		var h store.Hash
		h, err = memo.Put(source, info)
		edit.Content = storedContent(h)
	}
	return edit, err
}
