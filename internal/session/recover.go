package session

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"syscall"

	"vibefs/internal/fsutil"
	"vibefs/internal/session/internal/disk"
	"vibefs/internal/session/internal/journal"
)

// recoveredDir receives the files whose names were lost with a part of the journal.
const recoveredDir = "vibe-recovered"

// Open opens a stored session, whatever state a crash left it in.
func Open(config Config) (*FS, error) { return openWith(config, (*FS).load) }

// Salvage opens a session whose journal is lost. It has the seed, with all that is
// in the session directory laid over it.
func Salvage(config Config, seed Seed) (*FS, error) {
	return openWith(config, func(fs *FS) error {
		path := config.journalPath()
		if err := fsutil.IgnoreNotExist(os.Rename(path, path+".damaged")); err != nil {
			return err
		}
		if err := fs.initialize(seed); err != nil {
			return err
		}
		return fs.sweepAndScan(true)
	})
}

// load replays the journal, and recovers from a crash or from damage.
func (fs *FS) load() error {
	opened, contents, err := journal.Open(fs.config.journalPath())
	if errors.Is(err, os.ErrNotExist) || errors.Is(err, journal.ErrUnreadable) {
		return fmt.Errorf("%w: %w", ErrJournalLost, err)
	}
	if err != nil {
		return err
	}
	fs.journal = opened
	r := replay{tree: &fs.tree, store: fs.config.Store, damaged: contents.Damaged}
	for _, frame := range contents.Frames {
		if err := r.frame(frame); err != nil {
			return err
		}
	}
	if err := r.finish(); err != nil {
		return fmt.Errorf("%w: %w", ErrJournalLost, err)
	}
	fs.compactSize = int64(typicalNodeSize * len(fs.nodes))
	fs.resumeLeases()
	if version, err := fs.config.Metastore.Version(fs.config.Name); err != nil || version != opened.Position() || r.damaged {
		defer fs.MarkRowsStale()
	} else {
		fs.rows.version = version
	}
	if r.damaged {
		return fs.repairDamage()
	}
	if err := fs.resume(r.pendingSteps); err != nil {
		return fmt.Errorf("finish the last change before the crash: %w", err)
	}
	if err := fs.update(Call{}, (*tx).linkVisitedSubmodules); err != nil {
		return err
	}
	return fs.sweepAndScan(false)
}

// resume finishes the disk steps of a tx that a crash interrupted.
func (fs *FS) resume(steps []disk.Step) error {
	if len(steps) == 0 {
		return nil
	}
	if err := fs.disk.Resume(steps); err != nil {
		return err
	}
	fs.journal.AppendOrDefer([]byte{tagDone})
	return nil
}

// repairDamage recovers what it can from the disk after frames were lost, and
// replaces the damaged journal.
func (fs *FS) repairDamage() error {
	fs.log.Warn("part of the log was unreadable; files in the session directory are kept, but deletions, moves and modes may be lost",
		"copy", fs.config.journalPath()+".damaged")
	if fs.config.OnDamage != nil {
		fs.config.OnDamage()
	}
	if err := fs.update(Call{}, (*tx).addGitLink); err != nil {
		return err
	}
	if err := fs.sweepAndScan(true); err != nil {
		return err
	}
	fs.mu.Lock()
	defer fs.mu.Unlock()
	return fs.compact()
}

// sweepAndScan clears leftovers out of the staging and overflow areas, and then
// scans the session directory. A layered session is left to its first fold.
func (fs *FS) sweepAndScan(damaged bool) error {
	if err := fs.resumeLayering(); err != nil || fs.Layered() {
		return err
	}
	err := fs.update(Call{}, func(t *tx) error {
		t.whenFull = deferIfFull
		return errors.Join(t.sweepStaging(), t.sweepOverflow(damaged))
	})
	if err != nil {
		return err
	}
	report, err := fs.Scan(Quick)
	if len(report.Added)+len(report.Deleted)+len(report.Moved) > 0 {
		fs.log.Info("took in changes from the session directory",
			"added", len(report.Added), "deleted", len(report.Deleted), "moved", len(report.Moved))
	}
	return err
}

func (t *tx) sweepStaging() error {
	found, err := t.disk.StatAll(disk.Staging)
	for name := range found {
		t.toDelete = append(t.toDelete, disk.Location{Area: disk.Staging, Path: name})
	}
	return err
}

// sweepOverflow handles the files in the overflow area that the tree does not expect
// there. Most were about to be deleted, and now are. But a power loss can keep a
// move and lose its frame, so a file that its node lacks is moved back. After damage
// any file may be someone's work, and goes to recoveredDir.
func (t *tx) sweepOverflow(damaged bool) error {
	found, err := t.disk.StatAll(disk.Overflow)
	for name, info := range found {
		id, notNumber := strconv.ParseUint(name, 10, 64)
		n := t.nodes[ID(id)]
		m := &pendingMove{at: disk.Location{Area: disk.Overflow, Path: name}, info: info}
		switch {
		case notNumber != nil:
		case n != nil && n.backing == Disk && n.backingEntry.dir == 0:
		case n != nil && n.backing == Disk && t.isFreeOnDisk(t.location(n)):
			t.moveTo(m, t.assignBackingPath(t.edit(n)))
		case damaged || info.Type() != syscall.S_IFREG:
			if to := (disk.Location{Area: disk.Files, Path: join(recoveredDir, name)}); t.isFreeOnDisk(to) {
				t.moveTo(m, to)
			}
		default:
			t.toDelete = append(t.toDelete, m.at)
		}
	}
	return err
}

func (t *tx) isFreeOnDisk(at disk.Location) bool {
	_, err := t.disk.Stat(at)
	return errors.Is(err, syscall.ENOENT)
}
