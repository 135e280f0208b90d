package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"vibefs/internal/fsutil"
	"vibefs/internal/session"
)

// CheckOptions say how far Check goes.
type CheckOptions struct {
	// Deep reads all content.
	Deep bool
	// Repair heals what it can. It deletes nothing that may be someone's work.
	Repair bool
}

// A Problem is one fault in the stored state.
type Problem struct {
	// Session is empty if the fault is in no one session.
	Session string
	Detail  string
}

func (p Problem) String() string {
	if p.Session == "" {
		return p.Detail
	}
	return p.Session + ": " + p.Detail
}

// A Report is what Check found.
type Report struct {
	// Problems are those that remain.
	Problems, Repaired []Problem
	Sessions           int
	// NeedsReopen says that a repair is completed by the next Open.
	NeedsReopen bool
}

// A checker is one run of Check.
type checker struct {
	*Manager
	CheckOptions
	Report
	objects *objectCheck
}

// Check verifies all stored state, while sessions go on working.
func (m *Manager) Check(ctx context.Context, options CheckOptions) Report {
	c := &checker{Manager: m, CheckOptions: options, objects: m.newObjectCheck(ctx)}
	if c.checkIndex(); c.NeedsReopen {
		return c.Report
	}
	c.checkStore(ctx) // first, since what it heals may be all that ails a session
	for _, id := range m.usedIDs() {
		if ctx.Err() == nil {
			c.checkSession(ctx, id)
		}
	}
	return c.Report
}

// report records faults that only the user can mend.
func (c *checker) report(id string, faults ...string) {
	for _, fault := range faults {
		c.Problems = append(c.Problems, Problem{id, fault})
	}
}

// mend records a fault, tries repair if that was asked for, and reports whether
// the fault is gone.
func (c *checker) mend(id, fault string, repair func() error) bool {
	if c.Repair {
		err := repair()
		if err == nil {
			c.Repaired = append(c.Repaired, Problem{id, fault})
			return true
		}
		fault = fmt.Sprintf("%s, and the repair failed: %v", fault, err)
	}
	c.report(id, fault)
	return false
}

func (c *checker) checkIndex() {
	if !fsutil.Exists(c.layout.Metastore()) {
		c.NeedsReopen = c.mend("", "the metastore was deleted while it was in use", func() error { return nil })
		return
	}
	ids, err := c.metastore.Sessions()
	if err == nil {
		err = c.verifyIndexOnDisk()
	}
	if err != nil {
		c.NeedsReopen = c.mend("", err.Error(), c.condemnIndex)
		return
	}
	// The rows of a closed session harm nothing, and a crash can leave them.
	for _, id := range ids {
		if c.Repair && c.isUnused(id) {
			_, _ = c.sweep(id, false) // gc reports a failure.
		}
	}
}

func (c *checker) checkSession(ctx context.Context, id string) {
	e, unlock := c.table.lockOperation(id)
	defer unlock()
	if c.table.has(id) {
		c.Sessions++
	}
	if _, damage := c.table.recordOf(e); damage != nil && c.table.has(id) {
		if isNewer(damage) {
			c.report(id, damage.Error())
			return
		}
		if !c.mend(id, "its record is lost: "+damage.Error(), func() error { return c.remakeRecord(ctx, e) }) {
			return
		}
	}
	for _, t := range c.unfinished(id) {
		c.mend(id, "its "+t.kind+" is unfinished", func() error { return c.settleOrDrop(ctx, t) })
	}
	s, err := c.Get(ctx, id)
	if err != nil {
		if !errors.Is(err, ErrNoSession) {
			c.report(id, errors.Unwrap(err).Error())
		}
		return
	}
	if loss := c.loss(id); loss != "" {
		c.mend(id, loss, func() error { return c.acceptLoss(id) })
	}
	c.checkFiles(s)
	c.report(id, s.Git.Check(ctx)...)
	c.report(id, c.objects.session(ctx, s, s.Git.Base(), c.Deep)...)
}

// settleOrDrop sets aside a plan that cannot be read, since nothing can finish it.
func (c *checker) settleOrDrop(ctx context.Context, t ticket) error {
	if _, err := c.readOperation(t); errors.Is(err, errMalformed) {
		if _, err := c.setAside(c.queue.path(t), "queue-"+t.fileName()); err != nil {
			return err
		}
		c.queue.forget(t)
	}
	return c.settle(ctx, t.session)
}

func (c *checker) checkFiles(s *Session) {
	faults := s.Files.Check()
	if len(faults) > 0 && c.Repair {
		if _, err := s.Files.Scan(session.Hashing); err != nil {
			c.report(s.ID, "the scan failed: "+err.Error())
		}
		s.Files.Reindex()
		before := faults
		faults = s.Files.Check()
		for _, fault := range before {
			if _, remains := slices.BinarySearch(faults, fault); !remains {
				c.Repaired = append(c.Repaired, Problem{s.ID, fault})
			}
		}
	}
	c.report(s.ID, faults...)
	if c.Deep && len(faults) == 0 {
		c.hashFiles(s)
	}
}

// hashFiles finds content that changed with no trace in its size or times. The
// session serves the new content either way, so the user can only be told.
func (c *checker) hashFiles(s *Session) {
	scan, err := s.Files.Scan(session.Deep)
	if err != nil {
		c.report(s.ID, "its files cannot be read: "+err.Error())
	}
	for _, path := range scan.Modified {
		c.report(s.ID, fmt.Sprintf("%q changed on disk without being written; compare it with a snapshot or a commit", path))
	}
}
