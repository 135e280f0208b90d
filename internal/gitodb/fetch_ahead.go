package gitodb

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// walkStreak is the number of fetches in close succession that shows a reader
	// walking the tree, not picking files.
	walkStreak = 3
	// From then on a batch has useFactor times as many blobs as the walk has used, and at least
	// growthFactor times as many as the last, since a walk may go in any order. So a search takes a
	// few requests, and a reader that stays in one part does not fetch the rest.
	useFactor     = 16
	growthFactor  = 3
	minFetchAhead = 1 << 10
	maxFetchAhead = 1 << 17
	// The next fetch of a walk comes within maxWalkGap, and blobAllowance for each blob of the last.
	maxWalkGap    = time.Second
	blobAllowance = time.Millisecond
)

// A walkDetector tells from the fetches of a partial clone how far the next should reach.
type walkDetector struct {
	// used counts the blobs whose size was looked up, as every reader does first.
	used atomic.Int64
	// fetchingAhead lets the threads of a walk share one batch, and fetchingRules those of git status.
	fetchingAhead, fetchingRules sync.Mutex

	mu sync.Mutex // guards all that follows
	// streak counts the fetches that followed each other closely, and running those not yet ended.
	streak, running int
	// usedBefore is what used was when the streak began.
	usedBefore int64
	// ahead is the size of the streak's last batch, once it is a walk.
	ahead      int
	streakEnds time.Time
}

// begin notes a fetch, and reports whether it is part of a walk.
func (w *walkDetector) begin() (walking bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.running == 0 && time.Now().After(w.streakEnds) {
		w.streak, w.ahead, w.usedBefore = 0, 0, w.used.Load()
	}
	w.streak++
	w.running++
	return w.streak > walkStreak
}

func (w *walkDetector) end(blobs int, failure error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.running--
	if ends := time.Now().Add(maxWalkGap + time.Duration(blobs)*blobAllowance); ends.After(w.streakEnds) {
		w.streakEnds = ends
	}
	if failure != nil {
		w.streak, w.ahead = 0, 0
	}
}

func (w *walkDetector) nextBatchSize() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.ahead = min(max(useFactor*int(w.used.Load()-w.usedBefore), growthFactor*w.ahead, minFetchAhead), maxFetchAhead)
	return w.ahead
}

// fetch gets the blob of entry i for a partial clone, and its siblings with it.
func (l *Listing) fetch(i int) (err error) {
	if isRuleFile(l.Entries[i].Name) {
		return l.repo.fetchRuleFiles(l.at.Root, l.Entries[i].OID)
	}
	l.fetching.Lock()
	defer l.fetching.Unlock()
	id, walk := l.Entries[i].OID, &l.repo.walk
	if l.repo.objects.Has(id) { // the batch that this call waited for brought it
		return nil
	}
	var batch []OID
	walking := walk.begin()
	defer func() { walk.end(len(batch), err) }()
	if walking {
		walk.fetchingAhead.Lock()
		defer walk.fetchingAhead.Unlock()
		if l.repo.objects.Has(id) {
			return nil
		}
	}
	return l.repo.fetchMissing(id, func() []OID {
		batch = l.missingBlobs(walking)
		return batch
	})
}

// missingBlobs returns the listing's missing blobs. During a walk it adds those
// nearby, so that reading a whole tree takes few requests, not one a directory.
func (l *Listing) missingBlobs(walking bool) []OID {
	c := blobCollector{repo: l.repo, seen: map[OID]bool{}}
	if walking {
		c.limit = l.repo.walk.nextBatchSize()
	}
	c.collect(l.dir)
	for above := l.parent; above != nil && len(c.missing) < c.limit; above = above.parent {
		c.collect(above.dir)
	}
	return c.missing
}

type blobCollector struct {
	repo    *Repo
	limit   int
	seen    map[OID]bool
	missing []OID
}

// collect takes all blobs of a directory, then enters subtrees up to the limit.
func (c *blobCollector) collect(dir *directory) {
	for _, e := range dir.entries {
		if !e.Mode.IsDir() && !c.seen[e.OID] && !c.repo.objects.Has(e.OID) {
			c.seen[e.OID] = true
			c.missing = append(c.missing, e.OID)
		}
	}
	for _, e := range dir.entries {
		if e.Mode != ModeTree || len(c.missing) >= c.limit || c.seen[e.OID] || !c.repo.objects.Has(e.OID) {
			continue
		}
		c.seen[e.OID] = true
		if inner, err := c.repo.directory(e.OID); err == nil {
			c.collect(inner)
		}
	}
}
