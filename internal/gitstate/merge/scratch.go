// Package merge merges a session's work with other commits.
//
// The merging itself is Git's: `git merge-tree`, run in a [ScratchRepo] that has
// the repository's config and none of the session's. This package sorts the
// conflicts into five kinds, makes sure that the result loses neither side, and
// replays a session's commits on a new base.
package merge

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"time"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitdriver"
	"vibefs/internal/gitfilter"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
)

// The names of the two sides, as conflict markers and conflicted copies show them.
const (
	oursLabel   = "session"
	theirsLabel = "upstream"
)

// ScratchRepo is a temporary repository to run merges in. Its work tree holds only
// .gitattributes files and the scripts of drivers. It is not safe for concurrent use.
type ScratchRepo struct {
	top  string
	dir  gitdir.Dir
	repo *gitodb.Repo
	// drivers include filters, which merge.renormalize runs.
	drivers []gitdriver.Driver
}

// NewScratchRepo makes a scratch repository in a new directory below parent. It
// writes objects through repo.
func NewScratchRepo(parent string, repo *gitodb.Repo, main gitdir.MainRepo, head gitodb.OID) (*ScratchRepo, error) {
	if err := os.MkdirAll(parent, 0o700); err != nil {
		return nil, err
	}
	top, err := os.MkdirTemp(parent, "merge")
	if err != nil {
		return nil, err
	}
	s := &ScratchRepo{top: top, dir: gitdir.Dir(filepath.Join(top, "git")), repo: repo}
	s.drivers = gitdriver.All(main.Config, gitdriver.Merge, gitdriver.Filter)
	if err := errors.Join(os.Mkdir(s.workTree(), 0o700), s.dir.Prepare(main, head)); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Isolate makes s write objects to its own directory, so that they are deleted
// with it. From then on only Git, through the alternates file, can read the
// objects of the origin's directories. shallow are the commits there that lack parents.
func (s *ScratchRepo) Isolate(shallow []gitodb.OID) error {
	s.repo = s.repo.WithObjectDir(filepath.Join(string(s.dir), "objects"))
	return s.dir.AddShallow(shallow)
}

// Close deletes the scratch repository.
func (s *ScratchRepo) Close() {
	_ = os.RemoveAll(s.top) // What is left is removed when the session is next opened.
}

func (s *ScratchRepo) workTree() string { return filepath.Join(s.top, "work") }

func (s *ScratchRepo) git(ctx context.Context, args ...string) *gitcmd.Command {
	return s.repo.Git(ctx, args...).Env("GIT_DIR="+string(s.dir), "GIT_WORK_TREE="+s.workTree()).Dir(s.workTree())
}

// mergeBase returns the best common ancestor of two commits, or zero.
func (s *ScratchRepo) mergeBase(ctx context.Context, ours, theirs gitodb.OID) (gitodb.OID, error) {
	base, err := s.git(ctx, "merge-base", ours.String(), theirs.String()).Text()
	if err != nil && gitcmd.ExitCode(err) != 1 {
		return gitodb.OID{}, err
	}
	return gitodb.ParseOID(base)
}

// mergeTree runs Git's merge on two commits.
func (s *ScratchRepo) mergeTree(ctx context.Context, ours, theirs gitodb.OID) (*mergedTree, error) {
	// Git labels each side with the name that it was given.
	for label, commit := range map[string]gitodb.OID{oursLabel: ours, theirsLabel: theirs} {
		if err := s.dir.Replace("refs/heads/"+label, gitdir.File{Content: []byte(commit.String()), NoSync: true}); err != nil {
			return nil, err
		}
	}
	// Directory rename detection would move files that neither side moved. And Git
	// would put markers in an LFS pointer, where both files should be kept.
	out, err := s.git(ctx, "-c", "merge.directoryRenames=false", "-c", "merge.lfs.driver=false",
		"merge-tree", "--write-tree", "-z", "--no-messages", "--allow-unrelated-histories", oursLabel, theirsLabel).Text()
	const conflicted, misused = 1, 129
	switch code := gitcmd.ExitCode(err); {
	case code == misused:
		return nil, errors.New("this Git cannot merge without a checkout; install Git 2.38 or later")
	case err != nil && (code != conflicted || out == ""):
		return nil, err
	}
	return parseMergedTree(out)
}

// fillWorkTree puts there the attribute files that bear on paths, in which Git looks
// for the merge driver of each, and then the scripts of the drivers.
func (s *ScratchRepo) fillWorkTree(rules gitfilter.RuleSource, paths []string) error {
	if err := errors.Join(os.RemoveAll(s.workTree()), os.Mkdir(s.workTree(), 0o700)); err != nil {
		return err
	}
	done := map[string]bool{}
	for _, file := range paths {
		for dir := path.Dir(file); !done[dir]; dir = path.Dir(dir) {
			done[dir] = true
			name := path.Join(dir, ".gitattributes")
			content, err := rules(name)
			if err == nil && content != nil {
				err = gitdir.Dir(s.workTree()).Replace(name, gitdir.File{Content: content, NoSync: true})
			}
			if err != nil {
				return err
			}
		}
	}
	for _, driver := range s.drivers {
		if err := driver.Provide(s.repo.MainWorkTree(), s.workTree()); err != nil {
			return err
		}
	}
	return nil
}

// TempCommit writes a commit that exists only as the input of a merge. Parents
// that are zero are left out.
//
// go-git cannot encode it: its ids are compiled for SHA-1, and it cuts a SHA-256 id short.
func TempCommit(repo *gitodb.Repo, tree gitodb.OID, parents ...gitodb.OID) (gitodb.OID, error) {
	text := fmt.Appendf(nil, "tree %s\n", tree)
	for _, parent := range parents {
		if !parent.IsZero() {
			text = fmt.Appendf(text, "parent %s\n", parent)
		}
	}
	who := fmt.Sprintf("VibeFS <vibe@localhost> %d +0000", time.Now().Unix())
	return repo.WriteRawCommit(fmt.Appendf(text, "author %s\ncommitter %[1]s\n\nTemporary commit\n", who))
}
