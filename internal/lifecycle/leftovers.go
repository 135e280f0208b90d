package lifecycle

import (
	"context"
	"fmt"
	"syscall"
	"time"

	"vibefs/internal/advice"
	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitstate"
	"vibefs/internal/lifecycle/snapshot"
	"vibefs/internal/refusal"
	"vibefs/internal/store"
)

// forcedKeepLimit bounds the wait of a forced close for a Git that damage has made hang.
const forcedKeepLimit = 2 * time.Minute

// KeepLeftovers copies a session's unreachable commits to the repository, as the last
// thing before [Manager.Remove]. It only adds objects, so it can be interrupted and
// repeated. With force, a failure is a warning.
func (m *Manager) KeepLeftovers(ctx context.Context, id string, force bool) (gitstate.Leftovers, error) {
	if force {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, forcedKeepLimit)
		defer cancel()
	}
	left, err := m.keepLeftovers(ctx, id, force)
	switch {
	case err == nil:
	case force:
		left.Warnings = append(left.Warnings, fmt.Sprintf("any commits that only %s had were not kept: %v", id, err))
	default:
		return left, refusal.Errorf("cannot keep the commits that only the reflogs of %s name: %w\n`%s` deletes it regardless",
			id, err, advice.Command("close --force", id))
	}
	return left, nil
}

func (m *Manager) keepLeftovers(ctx context.Context, id string, force bool) (left gitstate.Leftovers, err error) {
	gitDir := m.layout.GitDir(id)
	if !fsutil.Exists(gitDir) {
		return left, nil
	}
	// A forced close is how a disk gets room again, and a copy that fails would take the last of it.
	if force && !hasRoomFor(gitstate.ObjectsDir(gitDir)) {
		return left, syscall.ENOSPC
	}
	if err := durable.Step("close.keep-commits"); err != nil {
		return left, err
	}
	record, _ := m.Record(id) // A damaged one has no base, and the Git state has its own.
	snapshots, _, _ := snapshot.CatalogOf(m.layout, id).List()
	saved := make([]store.Hash, len(snapshots))
	for i, s := range snapshots {
		saved[i] = s.Git
	}
	config := gitstate.Config{Name: id, GitDir: gitDir, Meta: m.layout.Meta(id), Repo: m.repo.ForSession(gitDir, record.WorktreeConfig), Log: m.log}
	return gitstate.KeepLeftovers(ctx, config, record.Base, m.store, saved)
}

// hasRoomFor reports whether the disk of a directory could take a copy of it.
func hasRoomFor(dir string) bool {
	var disk syscall.Statfs_t
	return syscall.Statfs(dir, &disk) != nil || disk.Blocks == 0 || disk.Bavail*uint64(disk.Bsize) > uint64(fsutil.DiskUsage(dir))
}
