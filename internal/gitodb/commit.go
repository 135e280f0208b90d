package gitodb

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/go-git/go-git/v5/plumbing"

	"vibefs/internal/gitcmd"
)

// Commit is the part of a commit that links it to other objects.
type Commit struct {
	Tree    OID
	Parents []OID
}

// Commit reads a commit.
func (r *Repo) Commit(id OID) (Commit, error) {
	data, err := r.read(id, plumbing.CommitObject)
	if err != nil {
		return Commit{}, err
	}
	commit, err := decodeCommit(data)
	if err != nil {
		return Commit{}, fmt.Errorf("commit %s is %w: %w", id, ErrCorrupt, err)
	}
	return commit, nil
}

// decodeCommit is ours because go-git's is compiled for one length of id, and so refuses
// every commit of a SHA-256 repository. Its package also brings OpenPGP, whose
// initialization each command would wait for.
func decodeCommit(data []byte) (Commit, error) {
	var commit Commit
	for line := range bytes.SplitSeq(data, []byte{'\n'}) {
		field, value, _ := bytes.Cut(line, []byte{' '})
		if string(field) != "tree" && string(field) != "parent" {
			break
		}
		id, err := ParseOID(string(value))
		if err != nil {
			return Commit{}, err
		}
		if string(field) == "parent" {
			commit.Parents = append(commit.Parents, id)
		} else if commit.Tree.IsZero() {
			commit.Tree = id
		}
	}
	if commit.Tree.IsZero() {
		return Commit{}, errors.New("it names no tree")
	}
	return commit, nil
}

// ResolveCommit returns the commit that a revision names. It asks Git, so any
// syntax and any ref storage works.
func (r *Repo) ResolveCommit(ctx context.Context, revision string) (OID, error) {
	return gitcmd.Location{CommonDir: r.commonDir, GitDir: r.commonDir}.ResolveCommit(ctx, revision)
}
