package gitstate

import (
	"context"
	"strconv"
	"strings"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb"
	"vibefs/internal/layout"
)

// ahead counts the commits that were made in the session and not yet promoted.
func (s *State) ahead(ctx context.Context, head gitodb.OID) (int, error) {
	r := s.record.Load()
	if head.IsZero() || head == r.Base || head == r.latest() {
		return 0, nil
	}
	return s.countCommits(ctx, "--ignore-missing", head.String(), "^"+r.Base.String(), "^"+r.latest().String())
}

func (s *State) countCommits(ctx context.Context, revisions ...string) (int, error) {
	args := append(append([]string{"rev-list", "--count"}, revisions...), "--")
	count, err := s.repo.Git(ctx, args...).Text()
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(count)
}

// contains reports whether ancestor is commit, or in its history.
func (s *State) contains(ctx context.Context, commit, ancestor gitodb.OID) (bool, error) {
	if commit == ancestor || !s.repo.Has(ancestor) {
		return commit == ancestor, nil
	}
	err := s.repo.Git(ctx, "merge-base", "--is-ancestor", ancestor.String(), commit.String()).Run()
	if gitcmd.ExitCode(err) == 1 {
		return false, nil
	}
	return err == nil, err
}

func (s *State) ref() string { return layout.Ref(s.name) }

// readRef returns what the session's ref points at, or zero.
func (s *State) readRef(ctx context.Context) (gitodb.OID, error) {
	// Unlike rev-parse, this never takes a branch with a like name for the ref.
	out, err := s.repo.Git(ctx, "for-each-ref", "--format=%(objectname) %(refname)", s.ref()).Text()
	if err != nil {
		return gitodb.OID{}, err
	}
	id, name, _ := strings.Cut(out, " ")
	if name != s.ref() {
		return gitodb.OID{}, nil
	}
	return gitodb.ParseOID(id)
}

// short abbreviates a commit for a message.
func short(commit gitodb.OID) string {
	const digits = 12
	return commit.String()[:min(digits, len(commit.String()))]
}
