package fuse

import (
	"sync"
	"syscall"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"vibefs/internal/session"
)

const (
	// A reader is taken to be going through the tree after this many files that
	// came in the order of their listing, and through one directory after this
	// many of its files in any order.
	scanStreak  = 3
	denseMisses = 4
	// The guess doubles with each further miss in order, up to this streak.
	maxStreak = scanStreak + 6

	// One guess is at most this large, which bounds what a wrong one costs.
	maxGuessFiles = 256
	maxGuessBytes = 4 << 20
	// maxListed is how many entries are looked at for one guess.
	maxListed = 4 * maxGuessFiles

	// recentDirs is how many directories the guesser follows at a time.
	recentDirs = 32
)

// A candidate is a file that could be pushed.
type candidate struct {
	id   session.ID
	size int
}

// A guesser says which files will be read next. All that it sees are the
// misses: the first read of each file that was not pushed.
//
// Like the kernel's read-ahead, it risks only in proportion to what the reader
// has shown. One who wants a file or three gets no more than that, while tar or
// grep -r soon gets the rest of each directory with its first file.
type guesser struct {
	files  *session.FS
	marked func(session.ID) bool

	mu     sync.Mutex // guards all below, and every reading
	streak int        // misses in a row that were the next file of their directory
	dirs   *simplelru.LRU[session.ID, *reading]
}

// A reading is a directory whose files are being read.
type reading struct {
	misses int
	// ahead is the part of the listing that has been fetched and is yet to be
	// read. The rest follows cookie, unless ended is set.
	ahead  []candidate
	cookie uint64
	ended  bool
}

func newGuesser(files *session.FS, marked func(session.ID) bool) *guesser {
	dirs, _ := simplelru.NewLRU[session.ID, *reading](recentDirs, nil) // fails only for a size below 1
	return &guesser{files: files, marked: marked, dirs: dirs}
}

// next takes note of a miss, and returns the files to push because of it.
func (g *guesser) next(id session.ID) []candidate {
	if attr, errno := g.files.GetAttr(id); errno != 0 || !pushable(&attr) {
		return nil
	}
	dir, errno := g.files.Parent(id)
	if errno != 0 || !g.marked(dir) {
		return nil // whoever has not listed a directory is not going through it
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	r, ok := g.dirs.Get(dir)
	if !ok {
		r = &reading{}
		g.dirs.Add(dir, r)
	}
	g.fill(r, dir, id)
	r.misses++
	if len(r.ahead) > 0 && r.ahead[0].id == id {
		g.streak = min(g.streak+1, maxStreak)
	} else {
		g.streak /= 2
	}
	return r.take(g.window(r), id)
}

// scanning reports whether the reader has long kept to the order of the listings.
func (g *guesser) scanning() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.streak > maxStreak/2+1
}

// window returns how many files it is worth pushing.
func (g *guesser) window(r *reading) int {
	switch {
	case g.streak >= scanStreak:
		return maxGuessFiles >> (maxStreak - g.streak)
	case r.misses >= denseMisses:
		return min(r.misses, maxGuessFiles)
	}
	return 0
}

// fill drops from r what has been read, save the file just missed, and fetches
// enough of the listing for a guess.
func (g *guesser) fill(r *reading, dir, missed session.ID) {
	unread := func(id session.ID) bool { return id == missed || !g.marked(id) }
	kept := r.ahead[:0]
	for _, file := range r.ahead {
		if unread(file.id) {
			kept = append(kept, file)
		}
	}
	r.ahead = kept
	if r.ended || len(r.ahead) > maxGuessFiles {
		return
	}
	r.ended = true
	listed := 0
	// A listing that fails just gives no candidates; its reader gets the error.
	_ = g.files.ReadDir(dir, r.cookie, func(entry session.DirEntry) bool {
		if !entry.Unreadable && pushable(&entry.Attr) && unread(entry.ID) {
			r.ahead = append(r.ahead, candidate{entry.ID, int(entry.Size)})
		}
		listed++
		r.cookie, r.ended = entry.Cookie, len(r.ahead) <= maxGuessFiles && listed < maxListed
		return r.ended
	})
}

// pushable admits the files that fit a slot, and whose content cannot change
// without the session's knowing.
func pushable(attr *session.Attr) bool {
	return attr.Mode&syscall.S_IFMT == syscall.S_IFREG && attr.Size > 0 && attr.Size < slotSize &&
		(attr.Backing == session.Git || attr.Backing == session.Stored)
}

// take returns up to n of the files ahead, other than the one just missed.
func (r *reading) take(n int, missed session.ID) (files []candidate) {
	bytes := 0
	for _, file := range r.ahead {
		if len(files) == n || bytes >= maxGuessBytes {
			break
		}
		if file.id != missed {
			files, bytes = append(files, file), bytes+file.size
		}
	}
	return files
}
