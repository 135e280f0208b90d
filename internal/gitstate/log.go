package gitstate

import (
	"context"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
)

// maxOwnCommits is how far a session's history is followed without asking Git.
const maxOwnCommits = 1000

// ownHistory is the part of a session's history that was made in it.
type ownHistory struct {
	// start is the commit that the session's work sets out from. It is the base, unless a git
	// in the session has taken in newer commits of the repository, or has left the base behind.
	// It is zero on an orphan branch.
	start gitodb.OID
	// commits lead from the head to start, if linear is set.
	commits []gitodb.OID
	linear  bool
}

// ownHistory follows first parents. It starts no process, since each listing asks for it.
func (s *State) ownHistory(head gitodb.OID) (ownHistory, error) {
	r := s.record.Load()
	if head == r.Base {
		return ownHistory{start: head, linear: true}, nil
	}
	private := s.repo.InPrivateDirectory()
	madeHere := func(id gitodb.OID) bool { return id != r.Base && (private(id) || slices.Contains(r.Own[1:], id)) }
	h := ownHistory{start: head, linear: true}
	for !h.start.IsZero() && madeHere(h.start) {
		commit, err := s.repo.Commit(h.start)
		if err != nil {
			return h, err
		}
		h.commits, h.start = append(h.commits, h.start), gitodb.OID{}
		for i, parent := range commit.Parents {
			if i == 0 || !madeHere(parent) {
				h.start = parent
			}
		}
		h.linear = h.linear && len(commit.Parents) == 1
		if len(h.commits) == maxOwnCommits || !h.start.IsZero() && !s.repo.Has(h.start) { // The history may be shallow.
			return ownHistory{start: r.Base}, nil
		}
	}
	return h, nil
}

// ownCommits lists the commits that were made in the session, the newest first.
func (s *State) ownCommits(ctx context.Context, head gitodb.OID) ([]gitodb.OID, error) {
	h, err := s.ownHistory(head)
	if err != nil || h.linear {
		return h.commits, err
	}
	return s.listCommits(ctx, head, h.start, s.Base())
}

// listCommits lists the history of tip, less that of the commits in except.
func (s *State) listCommits(ctx context.Context, tip gitodb.OID, except ...gitodb.OID) ([]gitodb.OID, error) {
	args := []string{"rev-list", "--topo-order", "--ignore-missing", tip.String()}
	for _, id := range except {
		if !id.IsZero() {
			args = append(args, "^"+id.String())
		}
	}
	out, err := s.repo.Git(ctx, append(args, "--")...).Text()
	if err != nil {
		return nil, err
	}
	lines := strings.Fields(out)
	commits := make([]gitodb.OID, len(lines))
	for i, line := range lines {
		if commits[i], err = gitodb.ParseOID(line); err != nil {
			return nil, err
		}
	}
	return commits, nil
}

// A LoggedCommit is one that was made in the session.
type LoggedCommit struct {
	ID gitodb.OID
	gitodb.Description
	// Promoted says that the session's last promote took it in.
	Promoted bool
}

// Log describes the newest limit of the session's own commits, or all if that is 0, and counts all.
func (s *State) Log(ctx context.Context, limit int) (log []LoggedCommit, total int, err error) {
	head, err := s.dir.Head()
	if err != nil {
		return nil, 0, err
	}
	commits, err := s.ownCommits(ctx, head.Commit)
	if err != nil || len(commits) == 0 {
		return nil, 0, err
	}
	unpromoted := commits
	switch promoted := s.lastPromoted(); {
	case promoted == head.Commit:
		unpromoted = nil
	case !promoted.IsZero():
		if unpromoted, err = s.listCommits(ctx, head.Commit, promoted, s.Base()); err != nil {
			return nil, 0, err
		}
	}
	if total = len(commits); limit > 0 {
		commits = commits[:min(limit, total)]
	}
	for _, id := range commits {
		description, err := s.repo.Describe(id)
		if err != nil {
			return nil, 0, err
		}
		log = append(log, LoggedCommit{id, description, !slices.Contains(unpromoted, id)})
	}
	return log, total, nil
}

// lastPromoted is zero for a session that was never promoted.
func (s *State) lastPromoted() gitodb.OID {
	if r := s.record.Load(); len(r.Own) > 1 {
		return r.latest()
	}
	return gitodb.OID{}
}
