package gitodb

const (
	// walkStreak is the number of fetches in close succession that shows a reader
	// walking the tree, not picking files.
	walkStreak = 6
	// From then on, batches start at minFetchAhead blobs and double up to maxFetchAhead.
	minFetchAhead = 256
	maxFetchAhead = minFetchAhead << 6
)

// fetch gets the blob of entry i for a partial clone, and its siblings with it.
func (l *Listing) fetch(i int) error {
	l.fetching.Lock()
	defer l.fetching.Unlock()
	id := l.Entries[i].OID
	if l.repo.objects.Has(id) { // the batch that this call waited for brought it
		return nil
	}
	return l.repo.fetchMissing(id, l.missingBlobs)
}

// missingBlobs returns the listing's missing blobs. During a walk it adds those
// nearby, so that reading a whole tree takes few requests, not one a directory.
func (l *Listing) missingBlobs() []OID {
	c := blobCollector{repo: l.repo, seen: map[OID]bool{}}
	if beyond := l.repo.fetches.currentStreak() - walkStreak; beyond >= 0 {
		c.limit = min(minFetchAhead<<min(beyond, 16), maxFetchAhead)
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
