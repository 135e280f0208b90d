package lifecycle

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitstate"
	"vibefs/internal/gittest"
	"vibefs/internal/layout"
	"vibefs/internal/must"
	"vibefs/internal/refusal"
)

func TestBadSpawnsChangeNothing(t *testing.T) {
	f := newFixture(t)
	want := f.workedSession("a")

	_, err := f.Spawn(t.Context(), SpawnOptions{ID: "a"})
	if wantError(t, err, errExists); !refusal.Is(err) {
		t.Errorf("%v is not a refusal", err)
	}
	if _, err = f.Spawn(t.Context(), SpawnOptions{ID: "../x"}); !refusal.IsUsage(err) {
		t.Errorf("%v is not wrong usage", err)
	}
	_, err = f.Spawn(t.Context(), SpawnOptions{ID: "b", From: "nowhere"})
	wantError(t, err, gitcmd.ErrUnknownRevision)
	_, err = f.Get(t.Context(), "b")
	wantError(t, err, ErrNoSession)

	f.wantFiles("a", want)
	if entries, _ := os.ReadDir(f.statePath("meta")); len(entries) != 1 {
		t.Errorf("meta holds %v", entries)
	}
}

func TestSpawnNeedsACommit(t *testing.T) {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	_, err := fixtureAround(t, gittest.New(t)).Spawn(t.Context(), SpawnOptions{})
	wantError(t, err, gitcmd.ErrNoCommits)
}

func TestOneOfRacingSpawnsWins(t *testing.T) {
	f := newFixture(t)
	var winners atomic.Int32
	var racers sync.WaitGroup
	for range 8 {
		racers.Go(func() {
			if _, err := f.Spawn(t.Context(), SpawnOptions{ID: "a"}); err == nil {
				winners.Add(1)
			} else if !refusal.Is(err) {
				t.Error(err)
			}
		})
	}
	if racers.Wait(); winners.Load() != 1 {
		t.Errorf("%d spawns won", winners.Load())
	}
	f.wantFiles("a", baseFiles)
	f.wantNoProblems()
}

func TestRandomIDsAreReadable(t *testing.T) {
	spawned, err := newFixture(t).Spawn(t.Context(), SpawnOptions{})
	if err != nil || !regexp.MustCompile(`^[a-z]+-[a-z]+$`).MatchString(spawned.ID) {
		t.Fatalf("got %v, %v", spawned.Session, err)
	}
	for attempt := range 100 {
		if err := layout.ValidateID(layout.RandomID(attempt)); err != nil {
			t.Error(err)
		}
	}
}

func TestARefLeftByACloseCanOnlyBeResumed(t *testing.T) {
	f := newFixture(t)
	want := f.workedSession("a")
	if err := f.CheckClose(t.Context(), "a"); !refusal.Is(err) || !strings.Contains(err.Error(), "a.txt") {
		t.Fatalf("close of unpromoted work: %v", err)
	}
	_, err := f.Promote(t.Context(), "a", gitstate.PromoteOptions{}, "")
	must.Succeed(t, err)
	must.Succeed(t, f.CheckClose(t.Context(), "a"))
	must.Succeed(t, f.Remove(t.Context(), "a"))

	for _, from := range []string{"", "main"} {
		_, err = f.Spawn(t.Context(), SpawnOptions{ID: "a", From: from})
		wantError(t, err, errRefLeft)
	}
	_, err = f.Spawn(t.Context(), SpawnOptions{ID: "a", From: "vibes/a"})
	must.Succeed(t, err)
	f.wantFiles("a", want)
}

func TestSpawnStartsFromTheCallersWorktree(t *testing.T) {
	f := newFixture(t)
	dir := filepath.Join(t.TempDir(), "linked")
	f.origin.Git("worktree", "add", "--detach", dir)
	head := gittest.At(t, dir).Commit(map[string]string{"linked.txt": "x"})

	_, err := f.Spawn(t.Context(), SpawnOptions{ID: "a", GitDir: filepath.Join(f.origin.CommonDir(), "worktrees", "linked")})
	must.Succeed(t, err)
	if record, _ := f.Record("a"); record.Base.String() != head {
		t.Errorf("base %s, want %s", record.Base, head)
	}
}

func TestRecordsOutliveARestartAndOpenNothing(t *testing.T) {
	f := newFixture(t)
	want := f.workedSession("a")
	must.Succeed(t, f.Update("a", func(r *Record) { r.Exported, r.Mount = true, Mount{Transport: "fuse", Point: "/p"} }))
	before, _ := f.Record("a")

	f.restart(nil)
	if records := f.Records(); len(records) != 1 || !reflect.DeepEqual(records[0], before) {
		t.Errorf("records %v, want %v", records, before)
	}
	if f.table.entries["a"].session != nil {
		t.Error("the session was opened before its first use")
	}
	f.wantFiles("a", want)
}

func TestAMovedRepositoryKeepsItsLocalDirectoryAndACopyDoesNot(t *testing.T) {
	f := newFixture(t)
	want := f.workedSession("a")
	local, oldPlace := f.Layout().Local(), f.origin.Dir

	f.restart(func() {
		f.origin.Dir = filepath.Join(t.TempDir(), "moved")
		must.Succeed(t, os.Rename(oldPlace, f.origin.Dir))
	})
	f.wantFiles("a", want)
	f.wantNoProblems()

	f.stop()
	must.Succeed(t, copyTree(t, f.origin.Dir, oldPlace))
	f.start()
	twin := fixtureAround(t, gittest.At(t, oldPlace))
	twin.wantFiles("a", want)
	if f.Layout().Local() != local || twin.Layout().Local() == local {
		t.Errorf("was %s; moved has %s, and its copy %s", local, f.Layout().Local(), twin.Layout().Local())
	}
}
