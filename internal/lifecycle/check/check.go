package check

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"vibefs/internal/fsutil"
	"vibefs/internal/lifecycle/queue"
	"vibefs/internal/lifecycle/salvage"
	"vibefs/internal/session"
	"vibefs/internal/statedir"
)

// Options say how far Run goes.
type Options struct {
	// Deep reads all content.
	Deep bool
	// Repair mends what it can. It deletes nothing that may be someone's work.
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

// A Report is what Run found.
type Report struct {
	// Problems are those that remain.
	Problems, Repaired []Problem
	Sessions           int
	// NeedsReopen says that a repair is completed when the state is next opened.
	NeedsReopen bool
}

// A Repairer examines and mends what only the owner of the sessions understands.
type Repairer interface {
	// VerifyMetastore reads the database from disk, past its caches.
	VerifyMetastore() error
	// DiscardMetastore has the database rebuilt when the state is next opened.
	DiscardMetastore() error
	// Recapture puts a session's present state in the store.
	Recapture(ctx context.Context, id string) error

	// The others are called with the session's Lock held.

	// RecordDamage says why a session's record could not be read, if so.
	RecordDamage(id string) error
	// RemakeRecord replaces a damaged record.
	RemakeRecord(ctx context.Context, id string) error
	// Finish finishes a queued operation, or drops it if its plan is damaged.
	Finish(ctx context.Context, operation queue.Entry) error
}

// A checker is one call of Run.
type checker struct {
	Options
	Report
	state    State
	repairer Repairer
	objects  *objectCheck
}

// Run verifies all stored state.
func Run(ctx context.Context, state State, repairer Repairer, options Options) Report {
	c := &checker{Options: options, state: state, repairer: repairer, objects: newObjectCheck(ctx, state.Repo)}
	if c.checkMetastore(); c.NeedsReopen {
		return c.Report
	}
	c.checkStore(ctx) // first, since a bad object may be a session's only fault
	for _, id := range state.usedIDs() {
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

// reportOrRepair records a fault, tries repair if that was asked for, and reports
// whether the fault is gone.
func (c *checker) reportOrRepair(id, fault string, repair func() error) bool {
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

func (c *checker) checkMetastore() {
	if !fsutil.Exists(c.state.Layout.Metastore()) {
		c.NeedsReopen = c.reportOrRepair("", "the metastore was deleted while it was in use", func() error { return nil })
		return
	}
	ids, err := c.state.Metastore.Sessions()
	if err == nil {
		err = c.repairer.VerifyMetastore()
	}
	if err != nil {
		c.NeedsReopen = c.reportOrRepair("", err.Error(), c.repairer.DiscardMetastore)
		return
	}
	// The rows of a closed session harm nothing, and a crash can leave them.
	for _, id := range ids {
		if c.Repair && c.state.isUnused(id) {
			_, _ = c.state.removeLeftovers(id, false) // gc reports a failure.
		}
	}
}

func (c *checker) checkSession(ctx context.Context, id string) {
	sessions := c.state.Sessions
	defer sessions.Lock(id)()
	if sessions.Exists(id) {
		if c.Sessions++; !c.checkRecord(ctx, id) {
			return
		}
	}
	for _, operation := range c.state.Queue.OperationsOf(id) {
		c.reportOrRepair(id, "its "+operation.Kind+" is unfinished", func() error { return c.repairer.Finish(ctx, operation) })
	}
	if !sessions.Exists(id) { // The operation may have been its close.
		return
	}
	s, err := sessions.Open(ctx, id)
	if err != nil {
		c.report(id, errors.Unwrap(err).Error()) // without the advice to run check
		return
	}
	if loss := salvage.Loss(c.state.Layout, id); loss != "" {
		c.reportOrRepair(id, loss, func() error { return salvage.AcceptLoss(c.state.Layout, id) })
	}
	c.checkFiles(s)
	c.checkGit(ctx, s)
	c.report(id, c.objects.session(ctx, s, c.Deep)...)
}

func (c *checker) checkGit(ctx context.Context, s Session) {
	mended := true
	for _, fault := range s.Git.Faults(ctx) {
		mended = c.reportOrRepair(s.ID, fault.Detail, fault.Repair) && mended
	}
	if mended { // Otherwise this would report the same again.
		c.report(s.ID, s.Git.Check(ctx)...)
	}
}

// checkRecord reports whether the session has a usable record afterwards.
func (c *checker) checkRecord(ctx context.Context, id string) bool {
	switch damage := c.repairer.RecordDamage(id); {
	case damage == nil:
		return true
	case errors.Is(damage, statedir.ErrNewer):
		c.report(id, damage.Error())
		return false
	default:
		return c.reportOrRepair(id, "its record is lost: "+damage.Error(), func() error { return c.repairer.RemakeRecord(ctx, id) })
	}
}

func (c *checker) checkFiles(s Session) {
	faults := s.Files.Check()
	if len(faults) > 0 && c.Repair {
		if _, err := s.Files.Scan(session.Hashing); err != nil {
			c.report(s.ID, "the scan failed: "+err.Error())
		}
		s.Files.MarkRowsStale()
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
func (c *checker) hashFiles(s Session) {
	scan, err := s.Files.Scan(session.Deep)
	if err != nil {
		c.report(s.ID, "its files cannot be read: "+err.Error())
	}
	for _, path := range scan.Modified {
		c.report(s.ID, fmt.Sprintf("%q changed on disk without being written; compare it with a snapshot or a commit", path))
	}
}
