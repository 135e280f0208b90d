package lifecycle

import (
	"fmt"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"vibefs/internal/fsutil"
	"vibefs/internal/session"
)

func TestCollectFreesLeftoversAndNothingElse(t *testing.T) {
	b := newBench(t)
	want := b.workedSession("live")
	kept, leftover := filepath.Join(b.layout.Artifacts("live"), "x"), filepath.Join(b.layout.Artifacts("closed"), "x")
	for _, path := range []string{kept, leftover} {
		b.overwrite(path, strings.Repeat("x", 1<<16))
	}

	dry := b.Collect(t.Context(), true)
	if dry.LeftoverBytes < 1<<16 || !fsutil.Exists(leftover) {
		t.Fatalf("a dry run gave %+v", dry)
	}
	wet := b.Collect(t.Context(), false)
	if wet.LeftoverBytes != dry.LeftoverBytes || len(wet.Warnings) > 0 || fsutil.Exists(leftover) || !fsutil.Exists(kept) {
		t.Errorf("gc gave %+v", wet)
	}
	b.wantFiles("live", want)
}

func TestBorrowedObjectsAreKeptUntilTheLastClose(t *testing.T) {
	b := newBench(t)
	want := b.workedSession("a")
	b.newSession("b")
	b.origin.Git("update-ref", "-d", "refs/heads/main")
	b.origin.Git("read-tree", "--empty")
	b.origin.Git("reflog", "expire", "--expire=now", "--all")
	b.origin.Git("gc", "--quiet", "--prune=now")

	b.must(b.Remove(t.Context(), "b"))
	b.Collect(t.Context(), false)
	b.restart(nil)
	b.wantFiles("a", want)
	b.wantSound()

	if b.must(b.Remove(t.Context(), "a")); fsutil.Exists(b.repo.Pool()) {
		t.Error("the pool outlived the last session")
	}
}

func TestCheckAndCollectRunBesideSpawnsAndCloses(t *testing.T) {
	b := newBench(t)
	var workers, carers sync.WaitGroup
	var done atomic.Bool
	for worker := range 3 {
		workers.Go(func() {
			for life := range 6 {
				if err := b.liveBriefly(fmt.Sprint("s", worker, "-", life)); err != nil {
					t.Error(err)
				}
			}
		})
	}
	for _, care := range []func() string{
		func() string { return strings.Join(b.Collect(t.Context(), false).Warnings, "") },
		func() string {
			return strings.Trim(fmt.Sprint(b.Check(t.Context(), CheckOptions{Deep: true}).Problems), "[]")
		},
	} {
		carers.Go(func() {
			for !done.Load() {
				if complaint := care(); complaint != "" {
					t.Error(complaint)
					return
				}
			}
		})
	}
	workers.Wait()
	done.Store(true)
	carers.Wait()
}

// liveBriefly takes a session from spawn to close. Its restore needs all that its snapshot stored.
func (b *bench) liveBriefly(id string) error {
	ctx := b.t.Context()
	s, err := b.Spawn(ctx, SpawnOptions{ID: id})
	if err != nil {
		return err
	}
	if err := s.Files.Apply([]session.Edit{{Path: "dir/new", Data: strings.NewReader(id)}}); err != nil {
		return err
	}
	if _, err := b.Snapshot(ctx, id, "saved"); err != nil {
		return err
	}
	if _, warnings, err := b.Restore(ctx, id, "saved"); err != nil || len(warnings) > 0 {
		return fmt.Errorf("restore: %v: %w", warnings, err)
	}
	return b.Remove(ctx, id)
}
