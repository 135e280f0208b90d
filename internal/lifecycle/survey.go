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

// largeDir is how many entries a directory must have below it to be worth leaving out of a survey.
const largeDir = 1000

// A survey is what one walk over a session's files, journal, records and Git directory finds.
type survey struct {
	// fingerprint covers the stat data. It counts only if settled is set: no file is racy, and
	// all could be looked at.
	fingerprint statcache.Fingerprint
	settled     bool
	// bytes is the space on disk, but for the directories in skipped and the unsurveyed ones.
	bytes int64
	// modified is when a file was last written, or Git last moved HEAD.
	modified time.Time
	// skipped are the directories of the session that were left out, and large those that could be.
	skipped, large []surveyedDir
}

type surveyedDir struct {
	// name is the path from the top of the session.
	name  string
	stat  statcache.Fingerprint
	bytes int64
}

type surveyor struct {
	survey
	digest  *xxhash.Digest
	began   time.Time
	entries int
	// open are the directories that are being read.
	open []openDir
}

type openDir struct {
	surveyedDir
	entriesBefore int
}

// unsurveyed are the parts of a session's Git directory that no answer depends on, and that can
// be large. Objects never change, and working out an answer may add some.
func unsurveyed(l layout.Layout, id string) []string {
	dir := l.GitDir(id)
	return []string{gitstate.ObjectsDir(dir), dir + "/lfs", dir + "/logs/refs", dir + "/refs/remotes", dir + "/refs/tags"}
}

// takeSurvey does not enter the directories in skip. seed goes into the fingerprint.
func takeSurvey(l layout.Layout, id string, skip []string, seed []byte) survey {
	s := &surveyor{survey: survey{settled: true}, digest: xxhash.New(), began: time.Now()}
	_, _ = s.digest.Write(seed)
	files := l.Files(id)
	_ = fsutil.Walk(files, func(path string, info fs.FileInfo, err error) error {
		return s.visitFile(strings.TrimPrefix(path[len(files):], "/"), info, err, skip)
	})
	s.leaveDirs("")
	passed, headLog := append(unsurveyed(l, id), session.OverlayScratch(l.Meta(id))), l.GitDir(id)+"/logs/HEAD"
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
	return s.survey
}

func (s *surveyor) visitFile(name string, info fs.FileInfo, err error, skip []string) error {
	if err != nil {
		s.settled = false
		return nil
	}
	s.leaveDirs(name)
	s.entries++
	dir := surveyedDir{name, statcache.FingerprintOf(info), s.bytes}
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
func (s *surveyor) leaveDirs(name string) {
	for last := len(s.open) - 1; last >= 0 && !fsutil.Within(name, s.open[last].name); last-- {
		dir := s.open[last]
		if s.open = s.open[:last]; s.entries-dir.entriesBefore >= largeDir {
			s.large = append(s.large, surveyedDir{dir.name, dir.stat, s.bytes - dir.bytes})
		}
	}
}

func (s *surveyor) add(path string, info fs.FileInfo) {
	s.settled = s.settled && !statcache.Racy(info)
	s.bytes += fsutil.ShareOfDisk(info)
	_, _ = s.digest.Write(binary.LittleEndian.AppendUint64([]byte(path), uint64(statcache.FingerprintOf(info))))
}

func (s *surveyor) noteTime(info fs.FileInfo) {
	if at := info.ModTime(); at.After(s.modified) && at.Sub(s.began) < time.Minute { // touch can set any time.
		s.modified = at
	}
}
