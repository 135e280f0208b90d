package gitstate

import (
	"cmp"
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
	movedTo, err := s.dir.HeadHistory()
	if err != nil {
		return ownHistory{}, err
	}
	private := s.repo.OnlyInSession()
	made := func(id gitodb.OID) bool {
		moved, logged := movedTo[id]
		return id != r.Base && (logged && !moved || private(id) || slices.Contains(r.Own[1:], id))
	}
	// A promote takes commits out of the private directory, and a reflog lacks most of those that
	// vibe rebase made. So a commit counts unless it is known to be the repository's.
	h, ok, err := s.followOwn(head, func(id gitodb.OID) bool { return made(id) || id != r.Base && !movedTo[id] }, made)
	if err == nil && (!ok || h.start.IsZero()) { // The base was amended, or left in some other way.
		h, ok, err = s.followOwn(head, made, made)
	}
	if !ok {
		h = ownHistory{start: r.Base}
	}
	return h, err
}

// followOwn goes on while a first parent is own, up to a merge of a commit that was not made
// here. It reports false if the history is too long, or shallow.
func (s *State) followOwn(head gitodb.OID, own, made func(gitodb.OID) bool) (h ownHistory, ok bool, err error) {
	h = ownHistory{start: head, linear: true}
	for !h.start.IsZero() && own(h.start) {
		if len(h.commits) == maxOwnCommits || !s.repo.Has(h.start) {
			return h, false, nil
		}
		commit, err := s.repo.Commit(h.start)
		if err != nil {
			return h, false, err
		}
		h.commits, h.start, h.linear = append(h.commits, h.start), gitodb.OID{}, h.linear && len(commit.Parents) == 1
		for i, parent := range commit.Parents {
			if h.start = cmp.Or(h.start, parent); i > 0 && !made(parent) && s.repo.Has(parent) {
				h.start = parent
				return h, true, nil
			}
		}
	}
	return h, true, nil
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

// A Log lists the commits that were made in a session, the newest first.
type Log struct {
	Head    gitodb.OID
	Commits []LoggedCommit
	// Total counts those that a limit left out too.
	Total int
}

// Log describes no more than limit commits, unless that is 0.
func (s *State) Log(ctx context.Context, limit int) (log Log, err error) {
	head, err := s.dir.Head()
	if err != nil {
		return log, err
	}
	log.Head = head.Commit
	commits, err := s.ownCommits(ctx, head.Commit)
	if err != nil || len(commits) == 0 {
		return log, err
	}
	unpromoted := commits
	switch promoted := s.lastPromoted(); {
	case promoted == head.Commit:
		unpromoted = nil
	case !promoted.IsZero():
		if unpromoted, err = s.listCommits(ctx, head.Commit, promoted, s.Base()); err != nil {
			return log, err
		}
	}
	if log.Total = len(commits); limit > 0 {
		commits = commits[:min(limit, log.Total)]
	}
	for _, id := range commits {
		description, err := s.repo.Describe(id)
		if err != nil {
			return log, err
		}
		log.Commits = append(log.Commits, LoggedCommit{id, description, !slices.Contains(unpromoted, id)})
	}
	return log, nil
}

// lastPromoted is zero for a session that was never promoted.
func (s *State) lastPromoted() gitodb.OID {
	if r := s.record.Load(); len(r.Own) > 1 {
		return r.latest()
	}
	return gitodb.OID{}
}
