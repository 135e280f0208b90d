package fuse

import (
	"slices"
	"sync"
	"syscall"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"vibefs/internal/session"
)

const (
	// A reader counts as scanning the tree after scanStreak misses in the order
	// of the listings, and as scanning one directory after denseMisses misses in
	// it, in any order.
	scanStreak  = 3
	denseMisses = 4
	// The window doubles with each further miss in order, up to this streak.
	maxStreak = scanStreak + 6

	// One prediction is at most this large, which bounds what a wrong one costs.
	maxPredictedFiles = 256
	maxPredictedBytes = 4 << 20
	// maxListed is how many entries are looked at for one prediction.
	maxListed = 4 * maxPredictedFiles

	// recentDirs is how many directories the predictor tracks at a time.
	recentDirs = 32
)

// A candidate is a file that may be read soon.
type candidate struct {
	id   session.ID
	size int
}

// A predictor is the readahead policy: it says which files will be read next. It
// sees only the misses: the first READ of each file that was not filled.
//
// Like the kernel's read-ahead, its window grows only while access stays
// sequential. A program that reads a few files triggers none, while tar or
// grep -r soon gets the rest of each directory with its first file. So does ripgrep,
// whose threads take files from a stack, and thus begin with the last.
type predictor struct {
	files *session.FS
	seen  func(session.ID) bool

	mu     sync.Mutex // guards the fields below, and every dirState
	streak int        // misses in a row that were the next file of their directory
	// backward says that the last such miss which showed a direction was from the end.
	backward bool
	dirs     *simplelru.LRU[session.ID, *dirState]
}

// A dirState tracks the reads of one directory's files.
type dirState struct {
	misses int
	// ahead is the part of the listing that has been fetched and is yet to be
	// read. The rest follows cookie, unless ended is set.
	ahead  []candidate
	cookie uint64
	ended  bool
}

func newPredictor(files *session.FS, seen func(session.ID) bool) *predictor {
	dirs, _ := simplelru.NewLRU[session.ID, *dirState](recentDirs, nil) // fails only for a size below 1
	return &predictor{files: files, seen: seen, dirs: dirs}
}

// next records a miss, and returns the files to fill because of it.
func (p *predictor) next(id session.ID) []candidate {
	if attr, errno := p.files.GetAttr(id); errno != 0 || !fillable(&attr) {
		return nil
	}
	dir, errno := p.files.Parent(id)
	if errno != 0 || !p.seen(dir) {
		return nil // a program that scans a directory lists it first
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	d, ok := p.dirs.Get(dir)
	if !ok {
		d = &dirState{}
		p.dirs.Add(dir, d)
	}
	p.extend(d, dir, id)
	d.misses++
	switch at := slices.IndexFunc(d.ahead, func(c candidate) bool { return c.id == id }); {
	case at == 0 || at > 0 && at == len(d.ahead)-1 && d.ended:
		if p.streak = min(p.streak+1, maxStreak); len(d.ahead) > 1 {
			p.backward = at > 0
		}
	case p.backward && (at < 0 || d.misses > 1):
		// The end of a long listing is not known yet, or a second thread has joined in.
	default:
		p.streak /= 2
	}
	return d.take(p.window(d), id, p.backward)
}

// scanning reports whether the reader has long kept to the order of the listings.
func (p *predictor) scanning() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.streak > maxStreak/2+1 && !p.backward
}

// window returns how many files it is worth filling.
func (p *predictor) window(d *dirState) int {
	switch {
	case p.streak >= scanStreak:
		return maxPredictedFiles >> (maxStreak - p.streak)
	case d.misses >= denseMisses:
		return min(d.misses, maxPredictedFiles)
	}
	return 0
}

// extend drops from d.ahead what has been read, except the file just missed, and
// fetches enough of the listing for a prediction.
func (p *predictor) extend(d *dirState, dir, missed session.ID) {
	unread := func(id session.ID) bool { return id == missed || !p.seen(id) }
	kept := d.ahead[:0]
	for _, file := range d.ahead {
		if unread(file.id) {
			kept = append(kept, file)
		}
	}
	d.ahead = kept
	if d.ended || len(d.ahead) > maxPredictedFiles {
		return
	}
	d.ended = true
	listed := 0
	// A listing that fails just gives no candidates; its reader gets the error.
	_ = p.files.ReadDir(dir, d.cookie, func(entry session.DirEntry) bool {
		if !entry.Unreadable && fillable(&entry.Attr) && unread(entry.ID) {
			d.ahead = append(d.ahead, candidate{entry.ID, int(entry.Size)})
		}
		listed++
		d.cookie, d.ended = entry.Cookie, len(d.ahead) <= maxPredictedFiles && listed < maxListed
		return d.ended
	})
}

// fillable accepts the files that fit a fillBuffer, and whose content cannot change
// without the session's knowing.
func fillable(attr *session.Attr) bool {
	return attr.Mode&syscall.S_IFMT == syscall.S_IFREG && attr.Size > 0 && attr.Size < fillBufferSize &&
		(attr.Backing == session.Git || attr.Backing == session.Stored)
}

// take returns up to n of the files ahead, other than the one just missed.
func (d *dirState) take(n int, missed session.ID, backward bool) (files []candidate) {
	bytes, order := 0, slices.All(d.ahead)
	if backward {
		order = slices.Backward(d.ahead)
	}
	for _, file := range order {
		if len(files) == n || bytes >= maxPredictedBytes {
			break
		}
		if file.id != missed {
			files, bytes = append(files, file), bytes+file.size
		}
	}
	return files
}
