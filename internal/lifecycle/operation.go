package lifecycle

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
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

// operations makes an empty plan of each kind, for one in the queue to be read into.
var operations = map[string]func() operation{
	"spawn":   func() operation { return &birth{as: "spawn"} },
	"fork":    func() operation { return &birth{as: "fork"} },
	"promote": func() operation { return new(promoting) },
	"rebase":  func() operation { return new(rebasing) },
	"restore": func() operation { return new(restoring) },
	"close":   func() operation { return new(closing) },
}

// abandoned marks the error of an operation that can never be finished, and has
// left nothing half done. It leaves the queue, where any other stays.
type abandoned struct{ error }

func (a abandoned) Unwrap() error { return a.error }

func isOperation(t ticket) bool { return t.kind != pushKind }

func (m *Manager) unfinished(id string) []ticket {
	return m.queue.pending(func(t ticket) bool { return t.session == id && isOperation(t) })
}

// exclusive calls do while no other operation runs on the session, and after
// any that an error left unfinished.
func (m *Manager) exclusive(ctx context.Context, id string, do func(*Session) error) error {
	if _, err := m.table.find(id); err != nil {
		return err
	}
	_, unlock := m.table.lockOperation(id)
	defer unlock()
	if err := m.settle(ctx, id); err != nil {
		return err
	}
	s, err := m.Get(ctx, id)
	if err != nil {
		return err
	}
	return do(s)
}

// perform queues an operation and carries it out. Call it inside exclusive.
func (m *Manager) perform(ctx context.Context, id string, op operation) error {
	t, err := m.enqueue(id, op)
	if err != nil {
		return err
	}
	return m.conclude(ctx, t, op)
}

func (m *Manager) enqueue(id string, op operation) (ticket, error) {
	if !hasPlan(op) {
		return m.queue.add(op.kind(), id, nil)
	}
	plan, err := json.Marshal(op)
	if err != nil {
		return ticket{}, err
	}
	return m.queue.add(op.kind(), id, plan)
}

func hasPlan(op operation) bool {
	switch op.(type) {
	case *birth, *closing:
		return false
	}
	return true
}

func (m *Manager) conclude(ctx context.Context, t ticket, op operation) error {
	err := op.finish(context.WithoutCancel(ctx), m, t.session)
	if err == nil || errors.As(err, new(abandoned)) {
		removeErr := m.queue.remove(t)
		if removeErr == nil {
			return err
		}
		err = removeErr
	}
	return fmt.Errorf("the %s of %s is unfinished: %w; once that is mended, `vibe check --repair` finishes it", t.kind, t.session, err)
}

// settle finishes a session's queued operations, in order. The session's
// operation lock is held.
func (m *Manager) settle(ctx context.Context, id string) error {
	tickets := m.unfinished(id)
	// A close makes all before it pointless, and may be there because they are stuck.
	if last := len(tickets) - 1; last > 0 && tickets[last].kind == new(closing).kind() {
		tickets = tickets[last:]
	}
	for _, t := range tickets {
		op, err := m.readOperation(t)
		if err != nil {
			return err
		}
		switch err := m.conclude(ctx, t, op); {
		case err == nil:
			m.log.Info("settled an interrupted operation", "session", id, "kind", t.kind)
		case errors.As(err, new(abandoned)):
			m.notices.Addf("the interrupted %s of %s was given up, and changed nothing: %v", t.kind, id, err)
		default:
			return err
		}
	}
	return nil
}

func (m *Manager) readOperation(t ticket) (operation, error) {
	blank, known := operations[t.kind]
	if !known {
		return nil, fmt.Errorf("the queued operation %s was %w; upgrade vibe", m.queue.path(t), ErrNewer)
	}
	op := blank()
	found, err := m.queue.read(t, op)
	if err == nil && found != hasPlan(op) {
		err = fmt.Errorf("%s is %w", m.queue.path(t), errMalformed)
	}
	if err != nil {
		return nil, fmt.Errorf("read the queued %s of %s: %w; run `vibe check --repair`", t.kind, t.session, err)
	}
	return op, nil
}

// replayQueue settles every session. One that fails does not hold up the rest.
func (m *Manager) replayQueue(ctx context.Context) {
	failed := map[string]bool{}
	for _, t := range m.queue.pending(isOperation) {
		if failed[t.session] {
			continue
		}
		_, unlock := m.table.lockOperation(t.session)
		if err := m.settle(ctx, t.session); err != nil {
			failed[t.session] = true
			m.notices.Addf("%v", err)
		}
		unlock()
	}
}

// isUnused reports whether id has neither a session nor an unfinished operation.
func (m *Manager) isUnused(id string) bool { return !m.table.has(id) && len(m.unfinished(id)) == 0 }

// usedIDs returns, in order, each id that has a session or an unfinished operation.
func (m *Manager) usedIDs() (ids []string) {
	for _, e := range m.table.all() {
		ids = append(ids, e.id)
	}
	for _, t := range m.queue.pending(isOperation) {
		ids = append(ids, t.session)
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}
