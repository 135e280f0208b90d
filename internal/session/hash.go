package session

import (
	"os"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"

	"vibefs/internal/session/internal/disk"
	"vibefs/internal/statcache"
	"vibefs/internal/store"
)

// hashJob is one backing file to hash. The node's stat data and write count from
// before the read tell whether the hash is still valid after it.
type hashJob struct {
	node       *node
	stat       disk.StatData
	writeCount uint32
	hash       store.Hash // zero if the file changed or was deleted meanwhile
}

// newHashJobs returns a job for each backing file that is wanted, and counts the
// others.
func (fs *FS) newHashJobs(wanted func(*node) bool) (jobs []hashJob, skipped int) {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	for _, n := range fs.nodes {
		switch {
		case n.backing != Disk || n.orphaned():
		case wanted(n):
			jobs = append(jobs, hashJob{node: n, stat: n.stat, writeCount: n.writeCount})
		default:
			skipped++
		}
	}
	return jobs, skipped
}

// runHashJobs hashes files in parallel with read. The caller holds no lock.
func (fs *FS) runHashJobs(jobs []hashJob, read func(*os.File) (store.Hash, error)) error {
	waitUntilNotRacy(jobs)
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := range jobs {
		job := &jobs[i]
		group.Go(func() error {
			file, err := fs.openBacking(job.node.id, os.O_RDONLY)
			if file == nil {
				return ignoreGone(err)
			}
			defer file.Close()
			hash, err := read(file)
			if info, statErr := disk.Fstat(file); statErr == nil && info.StatData == job.stat {
				job.hash = hash
			}
			return err
		})
	}
	return group.Wait()
}

// waitUntilNotRacy sleeps until the clock for file times has moved past each file's
// ctime. Before that, a write could leave the stat data the same, and a hash
// recorded for that stat data would be wrong for good.
func waitUntilNotRacy(jobs []hashJob) {
	var wait time.Duration
	for _, job := range jobs {
		changed := time.Unix(0, job.stat.Ctime)
		tick := statcache.Granularity(changed)
		wait = max(wait, min(tick, tick-time.Since(changed)))
	}
	time.Sleep(wait)
}

// hashIsCurrent reports whether a job's hash is that of its node's present content.
func (t *tx) hashIsCurrent(job hashJob) bool {
	n := job.node
	return !job.hash.IsZero() && t.nodes[n.id] == n && n.backing == Disk && n.writeCount == job.writeCount
}

// rehash hashes the backing files whose hash is not known, or all of them.
func (fs *FS) rehash(all bool, report *ScanReport) error {
	jobs, skipped := fs.newHashJobs(func(n *node) bool { return all || n.hash.IsZero() })
	report.Hashed, report.Skipped = len(jobs), skipped
	if err := fs.runHashJobs(jobs, func(file *os.File) (store.Hash, error) { return store.Sum(file) }); err != nil {
		return err
	}
	return fs.update(Call{}, func(t *tx) error {
		t.whenFull = deferIfFull
		for _, job := range jobs {
			if !t.hashIsCurrent(job) || job.node.hash == job.hash {
				continue
			}
			if !job.node.hash.IsZero() { // the content changed, and the stat data did not
				report.Modified = append(report.Modified, job.node.path())
				t.changeSet.modified(t.touch(job.node))
			}
			t.edit(job.node).hash = job.hash
		}
		return nil
	})
}
