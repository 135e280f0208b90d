package lifecycle

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate"
	"vibefs/internal/gittest"
	"vibefs/internal/layout"
	"vibefs/internal/refusal"
)

func TestBadSpawnsChangeNothing(t *testing.T) {
	b := newBench(t)
	want := b.workedSession("a")

	_, err := b.Spawn(t.Context(), SpawnOptions{ID: "a"})
	if wantError(t, err, errExists); !refusal.Is(err) {
		t.Errorf("%v is not a refusal", err)
	}
	if _, err = b.Spawn(t.Context(), SpawnOptions{ID: "../x"}); !refusal.IsUsage(err) {
		t.Errorf("%v is not wrong usage", err)
	}
	_, err = b.Spawn(t.Context(), SpawnOptions{ID: "b", From: "nowhere"})
	wantError(t, err, gitodb.ErrUnknownRevision)
	_, err = b.Get(t.Context(), "b")
	wantError(t, err, ErrNoSession)

	b.wantFiles("a", want)
	if entries, _ := os.ReadDir(b.statePath("meta")); len(entries) != 1 {
		t.Errorf("meta holds %v", entries)
	}
}

func TestSpawnNeedsACommit(t *testing.T) {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	_, err := benchAround(t, gittest.New(t)).Spawn(t.Context(), SpawnOptions{})
	wantError(t, err, gitodb.ErrNoCommits)
}

func TestOneOfRacingSpawnsWins(t *testing.T) {
	b := newBench(t)
	var winners atomic.Int32
	var racers sync.WaitGroup
	for range 8 {
		racers.Go(func() {
			if _, err := b.Spawn(t.Context(), SpawnOptions{ID: "a"}); err == nil {
				winners.Add(1)
			} else if !refusal.Is(err) {
				t.Error(err)
			}
		})
	}
	if racers.Wait(); winners.Load() != 1 {
		t.Errorf("%d spawns won", winners.Load())
	}
	b.wantFiles("a", baseFiles)
	b.wantSound()
}

func TestMadeUpIDsAreReadable(t *testing.T) {
	spawned, err := newBench(t).Spawn(t.Context(), SpawnOptions{})
	if err != nil || !regexp.MustCompile(`^[a-z]+-[a-z]+$`).MatchString(spawned.ID) {
		t.Fatalf("got %v, %v", spawned.Session, err)
	}
	for attempt := range 100 {
		if err := layout.ValidateID(madeUpID(attempt)); err != nil {
			t.Error(err)
		}
	}
}

func TestARefLeftByACloseCanOnlyBeResumed(t *testing.T) {
	b := newBench(t)
	want := b.workedSession("a")
	if err := b.CheckClose(t.Context(), "a"); !refusal.Is(err) || !strings.Contains(err.Error(), "a.txt") {
		t.Fatalf("close of unpromoted work: %v", err)
	}
	_, err := b.Promote(t.Context(), "a", gitstate.PromoteOptions{}, "")
	b.must(err)
	b.must(b.CheckClose(t.Context(), "a"))
	b.must(b.Remove(t.Context(), "a"))

	for _, from := range []string{"", "main"} {
		_, err = b.Spawn(t.Context(), SpawnOptions{ID: "a", From: from})
		wantError(t, err, errRefLeft)
	}
	_, err = b.Spawn(t.Context(), SpawnOptions{ID: "a", From: "vibes/a"})
	b.must(err)
	b.wantFiles("a", want)
}

func TestSpawnStartsFromTheCallersWorktree(t *testing.T) {
	b := newBench(t)
	dir := filepath.Join(t.TempDir(), "linked")
	b.origin.Git("worktree", "add", "--detach", dir)
	head := gittest.At(t, dir).Commit(map[string]string{"linked.txt": "x"})

	_, err := b.Spawn(t.Context(), SpawnOptions{ID: "a", GitDir: filepath.Join(b.origin.CommonDir(), "worktrees", "linked")})
	b.must(err)
	if record, _ := b.Record("a"); record.Base.String() != head {
		t.Errorf("base %s, want %s", record.Base, head)
	}
}

func TestRecordsOutliveARestartAndOpenNothing(t *testing.T) {
	b := newBench(t)
	want := b.workedSession("a")
	b.must(b.Update("a", func(r *Record) { r.Exported, r.Mount = true, Mount{Transport: "fuse", Point: "/p"} }))
	before, _ := b.Record("a")

	b.restart(nil)
	if records := b.Records(); len(records) != 1 || records[0] != before {
		t.Errorf("records %v, want %v", records, before)
	}
	if b.table.entries["a"].session != nil {
		t.Error("the session was opened before its first use")
	}
	b.wantFiles("a", want)
}

func TestAMovedRepositoryKeepsItsLocalDirectoryAndACopyDoesNot(t *testing.T) {
	b := newBench(t)
	want := b.workedSession("a")
	local, oldPlace := b.Layout().Local(), b.origin.Dir

	b.restart(func() {
		b.origin.Dir = filepath.Join(t.TempDir(), "moved")
		b.must(os.Rename(oldPlace, b.origin.Dir))
	})
	b.wantFiles("a", want)
	b.wantSound()

	b.stop()
	b.must(copyTree(t, b.origin.Dir, oldPlace))
	b.start()
	twin := benchAround(t, gittest.At(t, oldPlace))
	twin.wantFiles("a", want)
	if b.Layout().Local() != local || twin.Layout().Local() == local {
		t.Errorf("was %s; moved has %s, and its copy %s", local, b.Layout().Local(), twin.Layout().Local())
	}
}

func TestRefsAreLookedUpAsGitDoes(t *testing.T) {
	b := newBench(t)
	dir := filepath.Join(t.TempDir(), "linked")
	b.origin.Git("worktree", "add", "-b", "side", dir)
	linked, checkout := gittest.At(t, dir), b.checkoutAt(filepath.Join(b.origin.CommonDir(), "worktrees", "linked"))
	for _, c := range []struct {
		step string
		sure bool // of both refs
	}{
		{"commit --allow-empty -m one", true},
		{"update-ref refs/vibes/a/below HEAD", true},
		{"update-ref -d refs/vibes/a/below", true},
		{"update-ref refs/vibes/a HEAD", true},
		{"pack-refs --all", true},
		{"commit --allow-empty -m two", true},
		{"symbolic-ref refs/vibes/a refs/heads/main", true},
		{"switch --detach main", true},
		{"tag -am note v1 side", true},
		{"update-ref --no-deref refs/vibes/a v1", false},
		{"update-ref -d refs/vibes/a", true},
		{"update-ref refs/worktree/own side", true},
		{"symbolic-ref HEAD refs/worktree/own", false},
		{"switch --orphan unborn", true},
	} {
		linked.Git(strings.Fields(c.step)...)
		allSure := true
		for _, ref := range []string{"HEAD", "refs/vibes/a"} {
			want, _ := checkout.ResolveCommit(t.Context(), ref)
			got, sure := b.lookUp(t.Context(), checkout, ref)
			if allSure = allSure && sure; sure && got != want {
				t.Errorf("after git %s, %s is %s, want %s", c.step, ref, got, want)
			}
		}
		if allSure != c.sure {
			t.Errorf("after git %s, sure is %v", c.step, allSure)
		}
	}
}
