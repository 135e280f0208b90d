// Package merge brings a session's work together with other commits.
//
// The merging itself is Git's: `git merge-tree`, run in a scratch Git directory
// that has the repository's config and none of the session's. This package sorts
// what conflicts into five kinds, makes sure that the result loses neither side,
// and replays a session's commits on a new base.
package merge

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"strings"
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
)

// The names of the two sides, as conflict markers and conflicted copies show them.
const (
	oursLabel   = "session"
	theirsLabel = "upstream"
)

// Bench is a place to merge in. It is not safe for concurrent use.
type Bench struct {
	top  string
	dir  gitdir.Dir
	repo *gitodb.Repo
}

// NewBench makes a bench in a new directory below parent, which writes objects
// through repo.
func NewBench(parent string, repo *gitodb.Repo, origin gitdir.Origin, head gitodb.OID) (*Bench, error) {
	if err := os.MkdirAll(parent, 0o700); err != nil {
		return nil, err
	}
	top, err := os.MkdirTemp(parent, "merge")
	if err != nil {
		return nil, err
	}
	b := &Bench{top: top, dir: gitdir.Dir(filepath.Join(top, "git")), repo: repo}
	if err := errors.Join(os.Mkdir(b.workTree(), 0o700), b.dir.Prepare(origin, head)); err != nil {
		b.Close()
		return nil, err
	}
	return b, nil
}

// Isolate makes b keep the objects that it writes to itself. It then reads those
// of the directories in its origin, but only through Git.
func (b *Bench) Isolate() { b.repo = b.repo.With(filepath.Join(string(b.dir), "objects")) }

// Close deletes the bench.
func (b *Bench) Close() {
	_ = os.RemoveAll(b.top) // The session's next opening tries again.
}

func (b *Bench) workTree() string { return filepath.Join(b.top, "work") }

func (b *Bench) git(ctx context.Context, args ...string) *gitodb.Command {
	return b.repo.Git(ctx, args...).Env("GIT_DIR="+string(b.dir), "GIT_WORK_TREE="+b.workTree()).Dir(b.workTree())
}

// mergeBase returns the best common ancestor of two commits, or zero.
func (b *Bench) mergeBase(ctx context.Context, ours, theirs gitodb.OID) (gitodb.OID, error) {
	base, err := b.git(ctx, "merge-base", ours.String(), theirs.String()).Text()
	if err != nil && gitodb.ExitCode(err) != 1 {
		return gitodb.OID{}, err
	}
	return gitodb.ParseOID(base)
}

// mergeTree runs Git's merge on two commits.
func (b *Bench) mergeTree(ctx context.Context, ours, theirs gitodb.OID) (*outcome, error) {
	// Git labels each side with the name that it was given.
	for label, commit := range map[string]gitodb.OID{oursLabel: ours, theirsLabel: theirs} {
		if err := b.dir.Replace("refs/heads/"+label, gitdir.File{Content: strings.NewReader(commit.String()), Volatile: true}); err != nil {
			return nil, err
		}
	}
	// A guess that a directory was renamed would move files that nobody moved. And
	// Git would put markers in an LFS pointer, where both files should be kept.
	out, err := b.git(ctx, "-c", "merge.directoryRenames=false", "-c", "merge.lfs.driver=false",
		"merge-tree", "--write-tree", "-z", "--no-messages", "--allow-unrelated-histories", oursLabel, theirsLabel).Text()
	const conflicted, misused = 1, 129
	switch code := gitodb.ExitCode(err); {
	case code == misused:
		return nil, errors.New("this Git cannot merge without a checkout; install Git 2.38 or later")
	case err != nil && (code != conflicted || out == ""):
		return nil, err
	}
	return parseOutcome(out)
}

// copyAttributes puts the attribute files that bear on paths in the work tree,
// where Git looks for the merge driver of each.
func (b *Bench) copyAttributes(rules gitodb.RuleSource, paths []string) error {
	if err := errors.Join(os.RemoveAll(b.workTree()), os.Mkdir(b.workTree(), 0o700)); err != nil {
		return err
	}
	done := map[string]bool{}
	for _, file := range paths {
		for dir := path.Dir(file); !done[dir]; dir = path.Dir(dir) {
			done[dir] = true
			name := path.Join(dir, ".gitattributes")
			content, err := rules(name)
			if err == nil && content != nil {
				err = gitdir.Dir(b.workTree()).Replace(name, gitdir.File{Content: bytes.NewReader(content), Volatile: true})
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// Scaffold writes a commit that exists only to be merged.
func Scaffold(repo *gitodb.Repo, tree gitodb.OID, parents ...gitodb.OID) (gitodb.OID, error) {
	text := fmt.Appendf(nil, "tree %s\n", tree)
	for _, parent := range parents {
		if !parent.IsZero() {
			text = fmt.Appendf(text, "parent %s\n", parent)
		}
	}
	who := fmt.Sprintf("VibeFS <vibe@localhost> %d +0000", time.Now().Unix())
	return repo.WriteRawCommit(fmt.Appendf(text, "author %s\ncommitter %[1]s\n\nScaffold\n", who))
}
