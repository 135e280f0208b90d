package gitcmd

import (
	"context"
	"errors"
	"fmt"

	"vibefs/internal/gitoid"
)

var (
	// ErrUnknownRevision means that a revision names no commit.
	ErrUnknownRevision = errors.New("unknown revision")
	// ErrNoCommits means that HEAD is on a branch that has no commit.
	ErrNoCommits = errors.New("the current branch has no commit yet")
)

// ResolveCommit returns the commit that a revision names, with HEAD being that of
// l's worktree. It asks Git, so any syntax and any ref storage works.
func (l Location) ResolveCommit(ctx context.Context, revision string) (gitoid.OID, error) {
	parse := func(expression string) (string, error) {
		return New(ctx, l.GitDir, "rev-parse", "--verify", "--quiet", "--end-of-options", expression).Text()
	}
	name := revision
	var err error
	if len(revision) > 0 && revision[0] == ':' { // in :/text, a suffix would be part of the text
		name, err = parse(revision)
	}
	if err == nil {
		name, err = parse(name + "^{commit}")
	}
	id, parseErr := gitoid.Parse(name)
	switch {
	case err == nil && parseErr == nil:
		return id, nil
	case err != nil && ExitCode(err) != 1:
		return gitoid.OID{}, fmt.Errorf("resolve %q: %w", revision, err)
	case revision == "HEAD":
		return gitoid.OID{}, fmt.Errorf("%w; make one with git commit, or name another with --from", ErrNoCommits)
	default:
		return gitoid.OID{}, fmt.Errorf("%w %q; name a branch, a tag or a commit of this repository", ErrUnknownRevision, revision)
	}
}
