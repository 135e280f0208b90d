package gitodb

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"vibefs/internal/gitcmd"
)

const (
	// fetchTimeout frees a reader from a remote that has gone silent.
	fetchTimeout = 10 * time.Minute
	// failureTTL is how long the failure of a batch is given for its other objects too.
	failureTTL = time.Second
)

// fetchHistory remembers how the latest fetches went.
type fetchHistory struct {
	mu sync.Mutex // guards all that follows
	// unreported are the objects of the last failed batch that nobody has asked for
	// since. Each gets that failure once, so that listing a directory costs one
	// attempt, not one for each file, while asking again always tries again.
	unreported map[OID]bool
	failure    error
	// ended is when the last fetch finished.
	ended time.Time
}

func (h *fetchHistory) takeFailure(id OID) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.unreported[id] || time.Since(h.ended) > failureTTL {
		return nil
	}
	delete(h.unreported, id)
	return h.failure
}

func (h *fetchHistory) record(wanted OID, batch []OID, failure error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.ended, h.failure, h.unreported = time.Now(), failure, nil
	if failure != nil {
		h.unreported = map[OID]bool{}
		for _, id := range batch {
			h.unreported[id] = id != wanted
		}
	}
}

// fetchBatch gets, in one request, those of the objects that a partial clone
// lacks. In any other repository it does nothing.
func (r *Repo) fetchBatch(ctx context.Context, ids []OID) error {
	config, err := r.Config(ctx)
	if err != nil {
		return err
	}
	var failures error
	for _, remote := range config.PromisorRemotes() {
		r.objects.Rescan()
		ids = slices.DeleteFunc(slices.Clone(ids), func(id OID) bool { return id.IsZero() || r.objects.Has(id) })
		if len(ids) == 0 {
			return nil
		}
		err := r.fetchFrom(ctx, remote, ids)
		if err == nil {
			return r.rescanAfterFetch()
		}
		failures = errors.Join(failures, fmt.Errorf("cannot fetch from the remote %q of this partial clone: %w", remote, err))
	}
	return failures
}

func (r *Repo) fetchFrom(ctx context.Context, remote string, ids []OID) error {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	return gitcmd.FetchObjects(ctx, r.commonDir, remote).Dir(r.CommandDir()).Stdin(idLines(ids)).Run()
}

// rescanAfterFetch makes the packs that a fetch brought visible.
func (r *Repo) rescanAfterFetch() error {
	if r.pool.exists() {
		return r.UpdatePool() // so that sessions' Git need not fetch them again
	}
	r.common.Rescan()
	return nil
}

// fetchMissing fetches an object that a reader waits for, with the others of batch.
func (r *Repo) fetchMissing(id OID, batch func() []OID) error {
	config, err := r.Config(r.lifetime)
	if err != nil || len(config.PromisorRemotes()) == 0 {
		return err
	}
	if err = r.fetches.takeFailure(id); err == nil {
		ids := batch()
		err = r.fetchBatch(r.lifetime, ids)
		r.fetches.record(id, ids, err)
	}
	if err != nil {
		return fmt.Errorf("object %s is %w: %w", id, ErrMissing, err)
	}
	return nil
}

func idLines(ids []OID) io.Reader {
	var lines strings.Builder
	for _, id := range ids {
		lines.WriteString(id.String() + "\n")
	}
	return strings.NewReader(lines.String())
}
