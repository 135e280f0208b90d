package lifecycle

import (
	"fmt"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"vibefs/internal/fsutil"
	"vibefs/internal/lifecycle/check"
	"vibefs/internal/must"
	"vibefs/internal/session"
)

func TestCollectFreesLeftoversAndNothingElse(t *testing.T) {
	f := newFixture(t)
	want := f.workedSession("live")
	kept, leftover := filepath.Join(f.layout.Artifacts("live"), "x"), filepath.Join(f.layout.Artifacts("closed"), "x")
	for _, path := range []string{kept, leftover} {
		f.overwrite(path, strings.Repeat("x", 1<<16))
	}

	dry := f.GC(t.Context(), true)
	if dry.LeftoverBytes < 1<<16 || !fsutil.Exists(leftover) {
		t.Fatalf("a dry run gave %+v", dry)
	}
	freed := f.GC(t.Context(), false)
	if freed.LeftoverBytes != dry.LeftoverBytes || len(freed.Warnings) > 0 || fsutil.Exists(leftover) || !fsutil.Exists(kept) {
		t.Errorf("gc gave %+v", freed)
	}
	f.wantFiles("live", want)
}

func TestBorrowedObjectsAreKeptUntilTheLastClose(t *testing.T) {
	f := newFixture(t)
	want := f.workedSession("a")
	f.newSession("b")
	f.origin.Git("update-ref", "-d", "refs/heads/main")
	f.origin.Git("read-tree", "--empty")
	f.origin.Git("reflog", "expire", "--expire=now", "--all")
	f.origin.Git("gc", "--quiet", "--prune=now")

	must.Succeed(t, f.Remove(t.Context(), "b"))
	f.GC(t.Context(), false)
	f.restart(nil)
	f.wantFiles("a", want)
	f.wantNoProblems()

	if must.Succeed(t, f.Remove(t.Context(), "a")); fsutil.Exists(f.repo.PoolDir()) {
		t.Error("the pool outlived the last session")
	}
}

func TestCheckAndCollectRunBesideSpawnsAndCloses(t *testing.T) {
	f := newFixture(t)
	var workers, background sync.WaitGroup
	var done atomic.Bool
	for worker := range 3 {
		workers.Go(func() {
			for round := range 6 {
				if err := f.spawnAndClose(fmt.Sprint("s", worker, "-", round)); err != nil {
					t.Error(err)
				}
			}
		})
	}
	for _, maintain := range []func() string{
		func() string { return strings.Join(f.GC(t.Context(), false).Warnings, "") },
		func() string {
			return strings.Trim(fmt.Sprint(f.Check(t.Context(), check.Options{Deep: true}).Problems), "[]")
		},
	} {
		background.Go(func() {
			for !done.Load() {
				if complaint := maintain(); complaint != "" {
					t.Error(complaint)
					return
				}
			}
		})
	}
	workers.Wait()
	done.Store(true)
	background.Wait()
}

// spawnAndClose takes a session from spawn to close. Its restore needs all that its snapshot stored.
func (f *fixture) spawnAndClose(id string) error {
	ctx := f.t.Context()
	s, err := f.Spawn(ctx, SpawnOptions{ID: id})
	if err != nil {
		return err
	}
	if err := s.Files.Apply([]session.Edit{{Path: "dir/new", Data: strings.NewReader(id)}}); err != nil {
		return err
	}
	if _, err := f.Snapshot(ctx, id, "saved"); err != nil {
		return err
	}
	if _, warnings, err := f.Restore(ctx, id, "saved"); err != nil || len(warnings) > 0 {
		return fmt.Errorf("restore: %v: %w", warnings, err)
	}
	return f.Remove(ctx, id)
}
