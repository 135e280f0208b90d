package lifecycle

import (
	"context"
	"fmt"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/english"
	"vibefs/internal/gitstate"
	"vibefs/internal/lifecycle/relocate"
	"vibefs/internal/lifecycle/salvage"
	"vibefs/internal/lifecycle/snapshot"
	"vibefs/internal/refusal"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

const undoStem = "before-restore"

// A restoreOp is the plan of a restore.
type restoreOp struct {
	Name  string         `json:"name"`
	State snapshot.State `json:"state"`
	// Undo names the snapshot that will hold what is replaced. Until it exists,
	// nothing has been changed.
	Undo string `json:"undo"`
	// Found is the session's state just before the restore was queued. Older plans lack it.
	Found snapshot.State `json:"found,omitzero"`

	// asked is set while the command that asked for the restore waits for it. Only
	// then may it replace work that is newer than the plan.
	asked    bool
	warnings []string
}

// Restore returns a session to a snapshot. It first saves the state that it
// replaces, as a snapshot whose name it returns.
func (m *Manager) Restore(ctx context.Context, id, name string) (undo string, warnings []string, err error) {
	defer m.store.Hold()()
	settled := m.settlingNotices(id)
	err = m.operate(ctx, id, func(s *Session) error {
		saved, err := s.snapshots.Find(name)
		if err != nil {
			return err
		}
		if warnings, err = s.checkRestorable(saved); err != nil {
			return err
		}
		undo = s.snapshots.FreeName(undoStem)
		op := &restoreOp{Name: name, State: saved.State, Undo: undo, asked: true}
		if op.Found, err = s.captureBeforeRestore(ctx); err != nil {
			return cannotSave(err)
		}
		if err := m.checkReadOnly(ctx, s, op.kind(), func() ([]string, error) {
			return session.Differences(s.opener.filesConfig(id), op.Found.Files, op.State.Files, false)
		}); err != nil {
			return err
		}
		err = m.perform(ctx, id, op)
		warnings = append(warnings, op.warnings...)
		return err
	})
	if err != nil {
		return "", nil, err
	}
	return undo, append(settled(), warnings...), nil
}

// captureBeforeRestore does most of the saving, while Git may still run. The parts
// of its result need not be of one instant.
func (s *Session) captureBeforeRestore(ctx context.Context) (state snapshot.State, err error) {
	// The plan may be finished after a power loss, and must find the files that it was made for.
	if err := s.Files.SyncAll(); err != nil {
		return state, err
	}
	if state.Files, err = s.Files.Capture(); err != nil {
		return state, err
	}
	if state.Artifacts, err = s.artifacts.Capture(ctx); err != nil {
		return state, err
	}
	state.Base, state.Place = s.Git.Base(), s.place
	if state.Git, err = s.Git.Save(s.opener.store); err != nil {
		return state, err
	}
	return state, s.opener.store.Sync()
}

func cannotSave(cause error) error {
	return fmt.Errorf("cannot save the state that the restore would replace: %w; nothing was changed", cause)
}

// checkRestorable refuses a snapshot whose restore would stop half way, and warns of
// the files that it would leave unreadable.
func (s *Session) checkRestorable(saved snapshot.Snapshot) (warnings []string, err error) {
	var lost, unreadable []string
	err = saved.WalkReferences(s.opener.filesConfig(s.ID), func(ref snapshot.Reference) {
		switch {
		case ref.Object.IsZero() || s.opener.store.Has(ref.Object):
		case ref.Kind == snapshot.File:
			unreadable = append(unreadable, ref.Path)
		default:
			lost = append(lost, ref.String())
		}
	})
	if len(lost) > 0 {
		err = fmt.Errorf("the store has lost %s", english.List(lost))
	}
	if err != nil {
		return nil, fmt.Errorf("cannot restore %s: %w; nothing was changed, and `vibe check --repair` may heal it", saved.Name, err)
	}
	if len(unreadable) > 0 {
		warnings = append(warnings, fmt.Sprintf("the store has lost the content of %s; `vibe check --repair` may heal it", english.List(unreadable)))
	}
	return warnings, nil
}

func (*restoreOp) kind() string { return "restore" }

func (op *restoreOp) finish(ctx context.Context, m *Manager, id string) error {
	defer m.store.Hold()()
	s, err := m.Get(ctx, id)
	if err != nil {
		return err
	}
	err = op.run(ctx, m, s)
	switch {
	case err == nil && !op.asked:
		for _, warning := range op.warnings {
			m.notices.Addf("%s", warning)
		}
	case err == nil || s.snapshots.Has(op.Undo):
	case refusal.Is(err):
		return abandonedError{err}
	default:
		return abandonedError{cannotSave(err)}
	}
	return err
}

func (op *restoreOp) run(ctx context.Context, m *Manager, s *Session) error {
	if err := durable.Step("restore.files"); err != nil {
		return err
	}
	record, err := m.Record(s.ID)
	if err != nil {
		return err
	}
	taken := m.knownPlace(op.State.Place, record)
	git, err := s.Git.LockForRestore(m.store, op.State.Git)
	if err != nil {
		return err
	}
	defer git.Unlock()
	left := restoreProgress{from: snapshot.State{Base: s.Git.Base(), Git: git.Saved, Artifacts: op.Found.Artifacts, Place: s.place}}
	if !op.asked {
		if left, err = op.findProgress(ctx, s, git, taken); err != nil {
			return err
		}
	}
	if !left.filesDone {
		if err := op.replaceFiles(s, left.from); err != nil {
			return err
		}
	}
	if err := durable.Do("restore.sync-files", s.Files.SyncAll); err != nil {
		return err
	}
	if err := durable.Do("restore.git", func() error { return op.restoreGit(ctx, s, git, left) }); err != nil {
		return err
	}
	if err := durable.Do("restore.artifacts", func() error { return op.restoreArtifacts(s, left, taken) }); err != nil {
		return err
	}
	if err := durable.Do("restore.relocate", func() error { return op.relocate(s, left, taken) }); err != nil {
		return err
	}
	return durable.Do("restore.write-record", func() error {
		from := salvage.SourceOf(m.store, op.State)
		return m.Update(s.ID, func(record *Record) { record.Base, record.Source = s.Git.Base(), from })
	})
}

// replaceFiles saves the files, with the rest of the present state, and replaces them.
// No write gets in between.
func (op *restoreOp) replaceFiles(s *Session, present snapshot.State) error {
	return s.Files.Restore(op.State.Files, func(replaced store.Hash) error {
		if !op.asked {
			if written, err := s.filesWritten(present.Files, replaced); err != nil {
				return err
			} else if len(written) > 0 {
				return op.overtaken(s.ID)
			}
		}
		if s.snapshots.Has(op.Undo) {
			return nil
		}
		present.Files = replaced
		return s.snapshots.Write(s.opener.store, snapshot.Snapshot{Name: op.Undo, Created: time.Now(), ReplacedBy: op.Name, State: present})
	})
}

func (op *restoreOp) restoreGit(ctx context.Context, s *Session, git *gitstate.RestoreLock, left restoreProgress) error {
	defer git.Unlock()
	if left.gitChanged {
		op.warnKept(s.ID, "Git's HEAD, index, branches and stashes")
		return nil
	}
	newer, err := git.Restore(ctx, left.from.Git)
	if len(newer) > 0 {
		op.warnings = append(op.warnings, "the restore kept what Git wrote meanwhile: "+english.QuotedList(newer))
	}
	return err
}

func (op *restoreOp) restoreArtifacts(s *Session, left restoreProgress, taken relocate.Place) error {
	if left.artifactsChanged {
		op.warnKept(s.ID, "the build directories")
		return nil
	}
	newer, err := s.artifacts.Restore(left.from.Artifacts, op.State.Artifacts, taken.Artifacts)
	if len(newer) > 0 {
		op.warnings = append(op.warnings, "the restore kept what was written to build directories meanwhile: "+english.QuotedList(newer))
	}
	return err
}
