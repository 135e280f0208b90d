package session

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"syscall"

	"vibefs/internal/session/internal/disk"
	"vibefs/internal/session/internal/journal"
)

// rescueDir is where files go whose names were lost with a part of the log.
const rescueDir = "vibe-recovered"

// Open opens a stored session, whatever state a crash left it in.
func Open(config Config) (*FS, error) { return start(config, (*FS).load) }

// Salvage opens a session whose log is lost. It has the seed, with all that is
// in the session directory laid over it.
func Salvage(config Config, seed Seed) (*FS, error) {
	return start(config, func(s *FS) error {
		path := config.logPath()
		if err := os.Rename(path, path+".damaged"); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if err := s.plant(seed); err != nil {
			return err
		}
		return s.settle(true)
	})
}

func (s *FS) load() error {
	log, contents, err := journal.Open(s.config.logPath())
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, journal.ErrUnreadable) {
		return fmt.Errorf("%w: %w", ErrJournalLost, err)
	}
	if err != nil {
		return err
	}
	s.journal = log
	r := replay{tree: &s.tree, store: s.config.Store, damaged: contents.Damaged}
	for _, frame := range contents.Frames {
		if err := r.frame(frame); err != nil {
			return err
		}
	}
	if err := r.finish(); err != nil {
		return fmt.Errorf("%w: %w", ErrJournalLost, err)
	}
	s.compactSize = int64(typicalNodeSize * len(s.nodes))
	if version, err := s.config.Metastore.Version(s.config.Name); err != nil || version != log.Position() || r.damaged {
		defer s.MarkRowsStale()
	} else {
		s.index.version = version
	}
	if r.damaged {
		return s.mend()
	}
	if err := s.resume(r.due); err != nil {
		return fmt.Errorf("finish the last change before the crash: %w", err)
	}
	return s.settle(false)
}

func (s *FS) resume(steps []disk.Step) error {
	if len(steps) == 0 {
		return nil
	}
	if err := s.disk.Resume(steps); err != nil {
		return err
	}
	s.journal.AppendEventually([]byte{tagDone})
	return nil
}

func (s *FS) mend() error {
	s.log.Warn("part of the log was unreadable; files in the session directory are kept, but deletions, moves and modes may be lost",
		"copy", s.config.logPath()+".damaged")
	if s.config.OnDamage != nil {
		s.config.OnDamage()
	}
	if err := s.update(Call{}, (*tx).addGitLink); err != nil {
		return err
	}
	if err := s.settle(true); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.compact()
}

// settle brings the directories and the tree into agreement.
func (s *FS) settle(damaged bool) error {
	err := s.update(Call{}, func(t *tx) error {
		t.need = optional
		return errors.Join(t.sweepStaging(), t.sweepOverflow(damaged))
	})
	if err != nil {
		return err
	}
	report, err := s.Scan(Quick)
	if len(report.Added)+len(report.Deleted)+len(report.Moved) > 0 {
		s.log.Info("took in changes from the session directory",
			"added", len(report.Added), "deleted", len(report.Deleted), "moved", len(report.Moved))
	}
	return err
}

func (t *tx) sweepStaging() error {
	found, err := t.disk.Survey(disk.Staging)
	for name := range found {
		t.trash = append(t.trash, disk.Location{Area: disk.Staging, Path: name})
	}
	return err
}

// sweepOverflow deals with files there that no node claims. As a rule they were
// deleted. But a power loss can keep a move and lose its frame, and damage can
// lose any frame.
func (t *tx) sweepOverflow(damaged bool) error {
	found, err := t.disk.Survey(disk.Overflow)
	for name, info := range found {
		id, notNumber := strconv.ParseUint(name, 10, 64)
		n := t.nodes[ID(id)]
		p := &parcel{at: disk.Location{Area: disk.Overflow, Path: name}, inode: info.Inode}
		switch {
		case notNumber != nil:
		case n != nil && n.backing == Disk && n.home.dir == 0:
		case n != nil && n.backing == Disk && t.vacant(t.location(n)):
			t.carry(p, t.house(t.edit(n)))
		case damaged || info.Type() != syscall.S_IFREG:
			if to := (disk.Location{Area: disk.Files, Path: join(rescueDir, name)}); t.vacant(to) {
				t.carry(p, to)
			}
		default:
			t.trash = append(t.trash, p.at)
		}
	}
	return err
}

func (t *tx) vacant(at disk.Location) bool {
	_, err := t.disk.Stat(at)
	return errors.Is(err, syscall.ENOENT)
}
