package lifecycle

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"time"

	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/lifecycle/queue"
	"vibefs/internal/refusal"
	"vibefs/internal/session"
	"vibefs/internal/statedir"
)

// An operation is the plan of a change in several steps, as it is stored in
// the queue. Its exported fields are part of the stored format.
type operation interface {
	// kind names it in the queue, and begins the names of its steps.
	kind() string
	// finish carries it out, from the start or from wherever it was cut short.
	// The session's operation lock is held.
	finish(ctx context.Context, m *Manager, id string) error
}

// emptyOperations makes an empty plan of each kind, for one in the queue to be read into.
var emptyOperations = map[string]func() operation{
	"spawn":   func() operation { return &createOp{name: "spawn"} },
	"fork":    func() operation { return &createOp{name: "fork"} },
	"promote": func() operation { return new(promoteOp) },
	"rebase":  func() operation { return new(rebaseOp) },
	"restore": func() operation { return new(restoreOp) },
	"close":   func() operation { return new(closeOp) },
}

// An abandonedError is that of an operation that must never be finished, as when newer
// work has overtaken it. It says what the operation has left half done, if anything.
// Such an operation leaves the queue; any other that fails stays.
type abandonedError struct{ error }

func (a abandonedError) Unwrap() error { return a.error }

// operate calls do while no other operation runs on the session, and after
// any that an error left unfinished.
func (m *Manager) operate(ctx context.Context, id string, do func(*Session) error) error {
	if _, err := m.table.find(id); err != nil {
		return err
	}
	_, unlock := m.table.lockOperation(id)
	defer unlock()
	if err := m.finishQueued(ctx, id); err != nil {
		return err
	}
	s, err := m.Get(ctx, id)
	if err != nil {
		return err
	}
	if err = do(s); errors.Is(err, session.ErrOverlayInUse) || errors.Is(err, session.ErrUnsettled) {
		return refusal.Errorf("%w", err) // Nothing is broken, and the user's programs are in the way.
	}
	return err
}

// perform queues an operation and carries it out. Call it inside operate.
func (m *Manager) perform(ctx context.Context, id string, op operation) error {
	queued, err := enqueue(m.queue, id, op)
	if err != nil {
		return err
	}
	return m.finishEntry(ctx, queued, op)
}

func enqueue(q *queue.Queue, id string, op operation) (queue.Entry, error) {
	if !hasPlan(op) {
		return q.Add(op.kind(), id, nil)
	}
	plan, err := json.Marshal(op)
	if err != nil {
		return queue.Entry{}, err
	}
	return q.Add(op.kind(), id, plan)
}

func hasPlan(op operation) bool {
	switch op.(type) {
	case *createOp, *closeOp:
		return false
	}
	return true
}

// finishEntry carries out an operation, and takes it off the queue unless it can be
// tried again.
func (m *Manager) finishEntry(ctx context.Context, queued queue.Entry, op operation) error {
	err := op.finish(context.WithoutCancel(ctx), m, queued.Session)
	if hasPlan(op) {
		m.awaitGitInOverlay(ctx, queued.Session)
	}
	if err == nil || errors.As(err, new(abandonedError)) {
		removeErr := m.queue.Remove(queued)
		if removeErr == nil {
			return err
		}
		err = removeErr
	}
	m.queue.SetFailure(queued, err)
	return fmt.Errorf("the %s of %s is unfinished: %w; once that is mended, `vibe check --repair` finishes it", queued.Kind, queued.Session, err)
}

// awaitGitInOverlay is for after an operation, which may have brought a submodule or an earlier config.
func (m *Manager) awaitGitInOverlay(ctx context.Context, id string) {
	if s, err := m.open(ctx, id); err == nil && s.Files.Layered() {
		s.Files.RefreshConfig()
		if err := s.Files.AwaitGit(); err != nil {
			m.notices.Addf("Git may not work in all of %s: %v", id, err)
		}
	}
}

// finishQueued finishes a session's queued operations, in order, or gives them up.
// The session's operation lock is held.
func (m *Manager) finishQueued(ctx context.Context, id string) error {
	entries := m.queue.OperationsOf(id)
	// A close makes the earlier operations pointless, and may be there because they are stuck.
	if last := len(entries) - 1; last > 0 && entries[last].Kind == new(closeOp).kind() {
		entries = entries[last:]
	}
	for _, queued := range entries {
		op, err := readOperation(m.queue, queued)
		if err != nil {
			m.queue.SetFailure(queued, err)
			return err
		}
		switch err := m.finishEntry(ctx, queued, op); {
		case err == nil:
			m.log.Info("settled an interrupted operation", "session", id, "kind", queued.Kind)
		case errors.As(err, new(abandonedError)):
			m.notices.Addf("the interrupted %s of %s was given up: %v", queued.Kind, id, err)
		default:
			return err
		}
	}
	return nil
}

// Unfinished returns the session's operations that have failed and are still queued.
func (m *Manager) Unfinished(id string) []queue.Failure { return m.queue.FailuresOf(id) }

// settlingNotices returns a function that takes the notices, if an operation that
// starts now has an unfinished one to settle first. Its user should hear at once what
// became of that.
func (m *Manager) settlingNotices(id string) (take func() []string) {
	if len(m.Unfinished(id)) == 0 {
		return func() []string { return nil }
	}
	return m.notices.Take
}

func readOperation(q *queue.Queue, queued queue.Entry) (operation, error) {
	newOperation, known := emptyOperations[queued.Kind]
	if !known {
		return nil, fmt.Errorf("the queued operation %s was %w; upgrade vibe", q.Path(queued), statedir.ErrNewer)
	}
	op := newOperation()
	found, err := q.Read(queued, op)
	if err == nil && found != hasPlan(op) {
		err = fmt.Errorf("%s is %w", q.Path(queued), statedir.ErrMalformed)
	}
	if err != nil {
		return nil, fmt.Errorf("read the queued %s of %s: %w; run `vibe check --repair`", queued.Kind, queued.Session, err)
	}
	if timed, ok := op.(interface{ resume(queued time.Time) }); ok {
		info, err := os.Stat(q.Path(queued))
		if err != nil {
			return nil, err
		}
		timed.resume(info.ModTime())
	}
	return op, nil
}

// replayQueue releases the locks of Git's that the last daemon died with, and finishes
// all queued operations. A session whose operation fails does not hold up the others.
func (m *Manager) replayQueue(ctx context.Context) {
	for _, e := range m.table.all() {
		if dir := gitdir.Dir(m.layout.GitDir(e.id)); dir.Locked() || len(m.queue.OperationsOf(e.id)) > 0 {
			dir.BreakLocks()
		}
	}
	failed := map[string]bool{}
	for _, queued := range m.queue.Operations() {
		if failed[queued.Session] {
			continue
		}
		_, unlock := m.table.lockOperation(queued.Session)
		if err := m.finishQueued(ctx, queued.Session); err != nil {
			failed[queued.Session] = true
			m.notices.Addf("%v", err)
		}
		unlock()
	}
}

// abandonIfRefused follows package gitstate's rule that a plan whose finish is
// refused is void.
func abandonIfRefused(err error) error {
	if refusal.Is(err) {
		return abandonedError{err}
	}
	return err
}
