package session

import (
	"os"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"

	"vibefs/internal/session/internal/disk"
	"vibefs/internal/store"
)

// digest is the reading of one backing file.
type digest struct {
	node   *node
	stamp  disk.Stamp
	writes uint32
	hash   store.Hash // zero if the file changed or went meanwhile
}

// pickFiles returns the backing files to read, and counts the others.
func (s *FS) pickFiles(wanted func(*node) bool) (picked []digest, skipped int) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for _, n := range s.nodes {
		switch {
		case n.backing != Disk || n.orphaned():
		case wanted(n):
			picked = append(picked, digest{node: n, stamp: n.stamp, writes: n.writes})
		default:
			skipped++
		}
	}
	return picked, skipped
}

// digestFiles reads files on every core, with no lock held.
func (s *FS) digestFiles(files []digest, read func(*os.File) (store.Hash, error)) error {
	awaitSettled(files)
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := range files {
		f := &files[i]
		group.Go(func() error {
			file, err := s.openBacking(f.node.id, os.O_RDONLY)
			if file == nil {
				return ignoreGone(err)
			}
			defer file.Close()
			hash, err := read(file)
			if info, statErr := disk.Describe(file); statErr == nil && info.Stamp == f.stamp {
				f.hash = hash
			}
			return err
		})
	}
	return group.Wait()
}

// awaitSettled returns once any further write must change each file's stamp. Only
// then can a hash be tied to it.
func awaitSettled(files []digest) {
	var wait time.Duration
	for _, f := range files {
		changed := time.Unix(0, f.stamp.Ctime)
		tick := store.Tick(changed)
		wait = max(wait, min(tick, tick-time.Since(changed)))
	}
	time.Sleep(wait)
}

// current reports whether a digest still describes its node.
func (t *tx) current(f digest) bool {
	n := f.node
	return !f.hash.IsZero() && t.nodes[n.id] == n && n.backing == Disk && n.writes == f.writes
}

func (s *FS) rehash(all bool, report *ScanReport) error {
	files, skipped := s.pickFiles(func(n *node) bool { return all || n.hash.IsZero() })
	report.Hashed, report.Skipped = len(files), skipped
	if err := s.digestFiles(files, func(file *os.File) (store.Hash, error) { return store.Sum(file) }); err != nil {
		return err
	}
	return s.update(Call{}, func(t *tx) error {
		t.need = optional
		for _, f := range files {
			if !t.current(f) || f.node.hash == f.hash {
				continue
			}
			if !f.node.hash.IsZero() { // the content changed, and the stamp did not
				report.Modified = append(report.Modified, f.node.path())
				t.news.modified(t.touch(f.node))
			}
			t.edit(f.node).hash = f.hash
		}
		return nil
	})
}
