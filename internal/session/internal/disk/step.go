package disk

import (
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"vibefs/internal/durable"
)

var (
	// ErrObstacle marks a step that met something another program put there.
	ErrObstacle = errors.New("a file that the session does not know is in the way")
	// ErrBadName marks a step that failed because the disk refuses a name.
	ErrBadName = errors.New("the disk refuses this name")
)

// Action is what a Step does. The numbers are stored.
type Action uint8

const (
	// Create makes an empty file at To.
	Create Action = iota + 1
	// Move renames From to To.
	Move
	// Rmdir removes the directory at From, if there is one.
	Rmdir
	// Prune is Rmdir that ignores a failure, as for a directory that is not empty.
	Prune
)

// Step is one change to the directories. No step replaces or deletes content,
// so each can be undone, and repeated after a crash.
type Step struct {
	Action   Action
	From, To Location
	Inode    uint64 // of the file to move, by which Resume tells whether it has moved
	Mode     uint32 // of the file to create
}

// doneStep is what undo needs to know of a step.
type doneStep struct {
	Step                // zero for the step that failed
	madeDirs []Location // the directories made for it, parents first
}

// Run does all the steps, or none.
func (d *Disk) Run(steps []Step) error {
	done := make([]doneStep, 0, len(steps))
	for _, step := range steps {
		var madeDirs []Location
		err := durable.Step("disk.step")
		if err == nil {
			madeDirs, err = d.do(step)
		}
		if err != nil {
			return errors.Join(classify(err), d.undo(append(done, doneStep{madeDirs: madeDirs})))
		}
		done = append(done, doneStep{step, madeDirs})
	}
	if last := len(steps) - 1; last >= 0 && steps[last].Action == Rmdir {
		d.pruneAbove(steps[last].From)
	}
	return nil
}

// Resume does those steps of an interrupted Run that were not done. It skips a step
// that meets an obstacle: the file stays where it was, for the next scan to find.
func (d *Disk) Resume(steps []Step) error {
	var errs []error
	for _, step := range steps {
		if step.Action == Move {
			if info, err := d.Stat(step.From); err != nil || info.Inode != step.Inode {
				continue
			}
		}
		if _, err := d.do(step); err != nil && !errors.Is(classify(err), ErrObstacle) {
			errs = append(errs, err)
		}
	}
	return errors.Join(errs...)
}

func (d *Disk) undo(done []doneStep) error {
	var errs []error
	for _, step := range slices.Backward(done) {
		switch step.Action {
		case Create:
			errs = append(errs, d.Remove(step.To))
		case Move:
			_, err := d.do(Step{Action: Move, From: step.To, To: step.From})
			errs = append(errs, err)
		case Rmdir, Prune: // an empty directory is made again when a file needs it
		}
		// One of these may have the name that an earlier step's file must move back to.
		for _, dir := range slices.Backward(step.madeDirs) {
			_, _ = d.do(Step{Action: Prune, From: dir}) // Prune never fails
		}
	}
	return errors.Join(errs...)
}

// do does one step. It returns the directories that it made, even with an error.
func (d *Disk) do(step Step) (madeDirs []Location, err error) {
	defer d.synced.changed(step.From, step.Action)
	defer d.synced.changed(step.To, step.Action)
	if step.Action == Rmdir || step.Action == Prune {
		err := d.atParent("rmdir", step.From, func(dir int, name string) error {
			return unix.Unlinkat(dir, name, unix.AT_REMOVEDIR)
		})
		if step.Action == Prune || errors.Is(err, unix.ENOENT) {
			return nil, nil
		}
		return nil, err
	}
	err = d.createOrMove(step)
	if errors.Is(err, unix.ENOENT) {
		if madeDirs, err = d.makeDirs(step.To.Parent()); err == nil {
			err = d.createOrMove(step)
		}
	}
	return madeDirs, err
}

func (d *Disk) createOrMove(step Step) error {
	return d.atParent("place", step.To, func(toDir int, toName string) error {
		if step.Action == Create {
			return create(toDir, toName, step.Mode)
		}
		return d.atParent("move", step.From, func(fromDir int, fromName string) error {
			return renameNoReplace(fromDir, fromName, toDir, toName)
		})
	})
}

func create(dir int, name string, mode uint32) error {
	fd, err := unix.Openat(dir, name, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL|unix.O_CLOEXEC, Perm(mode))
	if err != nil {
		return err
	}
	return errors.Join(unix.Fchmod(fd, Perm(mode)), unix.Close(fd)) // whatever the umask
}

// renameIfFree is renameNoReplace for disks that can't do it in one call.
func renameIfFree(fromDir int, from string, toDir int, to string) error {
	var st unix.Stat_t
	if unix.Fstatat(toDir, to, &st, unix.AT_SYMLINK_NOFOLLOW) == nil {
		return unix.EEXIST
	}
	return unix.Renameat(fromDir, from, toDir, to)
}

// classify wraps a step's error in ErrObstacle or ErrBadName, where one applies.
func classify(err error) error {
	var errno unix.Errno
	errors.As(err, &errno)
	switch errno { //nolint:exhaustive // all others are plain failures
	case unix.EEXIST, unix.ENOTEMPTY, unix.ENOTDIR, unix.ELOOP:
		return fmt.Errorf("%w: %w", ErrObstacle, err)
	case unix.EINVAL, unix.EILSEQ, unix.ENAMETOOLONG:
		return fmt.Errorf("%w: %w", ErrBadName, err)
	}
	return err
}
