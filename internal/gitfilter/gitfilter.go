// Package gitfilter has the rules that stand between a tree and a work tree: how a
// file is converted on its way out and in, which paths are ignored, and which names
// Git refuses.
//
// # What decides a conversion
//
// [Settings] are the part outside the tree: Git's config, and the attributes of the
// system, the user and the repository. With the .gitattributes files on the way down
// to a path, they give its conversion: line endings, ident, an encoding and a filter.
//
// # Who converts
//
// Most files need nothing. Line endings are converted in this process, and a Git LFS
// object that is on the disk is read where it lies. All else is left to Git, which a
// [Converter] runs in a scratch work tree, once for a batch of files. Tests hold each
// of the shortcuts against Git.
//
// On the way out, which Git calls smudging, a [Directory] gives the converted size and
// content of the files in one directory of a tree. On the way in, [Converter.Clean]
// gives the blob that git add would make.
//
// # Ignore rules
//
// [Ignores] matches in this process, in the dialect of the installed Git. Where a wrong
// answer would cost a file, [Ignores.Unconfirmed] has Git check the answers.
//
// The package reads no objects itself: its caller supplies them, through a [Tree] and
// a [RuleSource]. Paths are relative to the top of the work tree, separated by slashes.
package gitfilter

import (
	"context"
	"log/slog"
	"strings"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitoid"
)

// Converter is what converting needs of one repository. It is safe for parallel use.
type Converter struct {
	// Git prepares a run of git that sees every blob that may be converted.
	Git    func(ctx context.Context, args ...string) *gitcmd.Command
	Format gitoid.Format
	// MainWorkTree is where filters find their scripts. It is "" if there is no checkout.
	MainWorkTree string
	// Sandboxed reports whether the files to convert may come from a sandbox, and so must never be
	// run. It may be nil. CommonDir is the repository's Git directory.
	Sandboxed func() bool
	CommonDir string
	// TempDir holds the scratch work trees, and SmudgedDir the files that Git has
	// converted. Each is made when it is first needed.
	TempDir, SmudgedDir string
	CRLFCache           CRLFCache
	// Lifetime bounds the runs of git that reads start, since a read has no context.
	Lifetime context.Context
	// Log gets what Git says of a filter that failed and is not required.
	Log *slog.Logger
}

// parentDir returns the directory of a path, which is "" at the top.
func parentDir(path string) string { return path[:max(strings.LastIndexByte(path, '/'), 0)] }

// fileIn returns the path of a name in dir.
func fileIn(dir, name string) string { return strings.TrimPrefix(dir+"/"+name, "/") }
