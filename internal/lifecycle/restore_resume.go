package lifecycle

import (
	"context"
	"fmt"
	"slices"

	"vibefs/internal/advice"
	"vibefs/internal/gitstate"
	"vibefs/internal/lifecycle/relocate"
	"vibefs/internal/lifecycle/snapshot"
	"vibefs/internal/refusal"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

// restoreProgress says what a restore has yet to do, and what it must leave alone.
type restoreProgress struct {
	// from is the state that it replaces.
	from      snapshot.State
	filesDone bool
	// These are set for a part that has been worked in since the restore was cut short.
	gitChanged, artifactsChanged bool
}

// findProgress examines the session of a restore that was cut short. The plan does not
// say how far that came, since a crash could fall between a step and the note of it.
// If the files are not replaced yet, any newer work gives the restore up.
func (op *restoreOp) findProgress(ctx context.Context, s *Session, git *gitstate.RestoreLock, taken relocate.Place) (p restoreProgress, err error) {
	p.from = op.Found
	begun := s.snapshots.Has(op.Undo)
	if begun {
		undo, err := s.snapshots.Find(op.Undo)
		if err != nil {
			return p, op.undecidable(s.ID, err)
		}
		p.from = undo.State
	} else if p.from.Files.IsZero() {
		return p, abandonedError{refusal.Errorf("it had changed nothing; %s", op.advice(s.ID))}
	}
	files, err := s.Files.Capture()
	if err != nil {
		return p, err
	}
	written, err := s.filesWritten(p.from.Files, files)
	if err == nil && begun {
		p.filesDone, err = op.replacedAmong(s, p.from.Files, written)
	}
	if err == nil {
		p.gitChanged, err = git.Changed(p.from.Git)
	}
	if err == nil {
		p.artifactsChanged, err = s.artifacts.Changed(ctx, p.from.Artifacts, op.State.Artifacts, taken.Artifacts)
	}
	switch {
	case err != nil:
		return p, op.undecidable(s.ID, err)
	case !p.filesDone && (len(written) > 0 || p.gitChanged || p.artifactsChanged):
		return p, op.overtaken(s.ID)
	case !begun:
		p.from.Git = git.Saved
	}
	return p, nil
}

// filesWritten lists the paths that have changed from one capture to a later one.
func (s *Session) filesWritten(before, after store.Hash) ([]string, error) {
	return session.Differences(s.opener.filesConfig(s.ID), before, after, true)
}

// replacedAmong reports whether the files have been restored, given the sorted paths
// that have changed since from. They are replaced all at once, so if any that the
// restore must change is still as it was, none has been.
func (op *restoreOp) replacedAmong(s *Session, from store.Hash, written []string) (bool, error) {
	due, err := session.Differences(s.opener.filesConfig(s.ID), from, op.State.Files, false)
	return !slices.ContainsFunc(due, func(path string) bool {
		_, found := slices.BinarySearch(written, path)
		return !found
	}), err
}

func (op *restoreOp) overtaken(id string) error {
	return abandonedError{refusal.Errorf("the session has been worked in since, and stays as it is; %s", op.advice(id))}
}

func (op *restoreOp) undecidable(id string, cause error) error {
	return abandonedError{refusal.Errorf("it cannot be told from newer work (%w), so the session stays as it is; %s", cause, op.advice(id))}
}

// warnKept says that a part of the session is not restored.
func (op *restoreOp) warnKept(id, part string) {
	op.warnings = append(op.warnings, fmt.Sprintf("the interrupted restore of %s had replaced the files, but %s have changed since, and stay as they are; "+
		"%s, and the snapshot %s has what it replaced", id, part, op.advice(id), op.Undo))
}

func (op *restoreOp) advice(id string) string {
	return "`" + advice.Command("restore", id, op.Name) + "` starts it again"
}
