package lifecycle

import (
	"encoding/binary"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitstate"
	"vibefs/internal/layout"
	"vibefs/internal/session"
	"vibefs/internal/statcache"
)

// largeDir is how many entries a directory must have below it to be worth leaving out of a walk.
const largeDir = 1000

// A walkResult is what one walk over a session's files, journal, records and Git directory finds.
type walkResult struct {
	// fingerprint covers the stat data. It counts only if settled is set: no file is racy, and
	// all could be looked at.
	fingerprint statcache.Fingerprint
	settled     bool
	// bytes is the space on disk, but for the directories in skipped and the unwalked ones.
	bytes int64
	// modified is when a file was last written, or Git last moved HEAD.
	modified time.Time
	// skipped are the directories of the session that were left out, and large those that could be.
	skipped, large []walkedDir
}

type walkedDir struct {
	// name is the path from the top of the session.
	name  string
	stat  statcache.Fingerprint
	bytes int64
}

type walker struct {
	walkResult
	digest  *xxhash.Digest
	began   time.Time
	entries int
	// open are the directories that are being read.
	open []openDir
}

type openDir struct {
	walkedDir
	entriesBefore int
}

// unwalked are the parts of a session's Git directory that no answer depends on, and that can
// be large. Objects never change, and working out an answer may add some.
func unwalked(l layout.Layout, id string) []string {
	dir := l.GitDir(id)
	return []string{gitstate.ObjectsDir(dir), dir + "/lfs", dir + "/logs/refs", dir + "/refs/remotes", dir + "/refs/tags"}
}

// walkSession does not enter the directories in skip. seed goes into the fingerprint.
func walkSession(l layout.Layout, id string, skip []string, seed []byte) walkResult {
	s := &walker{walkResult: walkResult{settled: true}, digest: xxhash.New(), began: time.Now()}
	_, _ = s.digest.Write(seed)
	files := l.Files(id)
	_ = fsutil.Walk(files, func(path string, info fs.FileInfo, err error) error {
		return s.visitFile(strings.TrimPrefix(path[len(files):], "/"), info, err, skip)
	})
	s.leaveDirs("")
	passed, headLog := append(unwalked(l, id), session.OverlayScratch(l.Meta(id))), l.GitDir(id)+"/logs/HEAD"
	for _, root := range []string{l.Meta(id), l.GitDir(id)} {
		_ = fsutil.Walk(root, func(path string, info fs.FileInfo, err error) error {
			switch {
			case slices.Contains(passed, path):
				return fs.SkipDir
			case err != nil:
				s.settled = false
			case !info.IsDir():
				if s.add(path, info); path == headLog {
					s.noteTime(info)
				}
			}
			return nil
		})
	}
	s.fingerprint = statcache.Fingerprint(s.digest.Sum64())
	return s.walkResult
}

func (s *walker) visitFile(name string, info fs.FileInfo, err error, skip []string) error {
	if err != nil {
		s.settled = false
		return nil
	}
	s.leaveDirs(name)
	s.entries++
	dir := walkedDir{name, statcache.FingerprintOf(info), s.bytes}
	switch {
	case !info.IsDir() && name != ".git":
		s.noteTime(info)
	case !info.IsDir() || name == "":
	case slices.Contains(skip, name):
		s.skipped = append(s.skipped, dir)
		s.noteTime(info)
		_, _ = s.digest.WriteString(name + "/")
		return fs.SkipDir
	default:
		s.open = append(s.open, openDir{dir, s.entries})
	}
	s.add(name, info) // Directories count, since one in an upper layer can hide the lower one.
	return nil
}

// leaveDirs closes the open directories that name is not in.
func (s *walker) leaveDirs(name string) {
	for last := len(s.open) - 1; last >= 0 && !fsutil.Within(name, s.open[last].name); last-- {
		dir := s.open[last]
		if s.open = s.open[:last]; s.entries-dir.entriesBefore >= largeDir {
			s.large = append(s.large, walkedDir{dir.name, dir.stat, s.bytes - dir.bytes})
		}
	}
}

func (s *walker) add(path string, info fs.FileInfo) {
	s.settled = s.settled && !statcache.Racy(info)
	s.bytes += fsutil.ShareOfDisk(info)
	_, _ = s.digest.Write(binary.LittleEndian.AppendUint64([]byte(path), uint64(statcache.FingerprintOf(info))))
}

func (s *walker) noteTime(info fs.FileInfo) {
	if at := info.ModTime(); at.After(s.modified) && at.Sub(s.began) < time.Minute { // touch can set any time.
		s.modified = at
	}
}
