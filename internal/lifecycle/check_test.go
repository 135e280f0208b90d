package lifecycle

import (
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/gitstate"
	"vibefs/internal/metastore"
	"vibefs/internal/refusal"
)

func TestARebuildCanBeInterruptedAtEachStep(t *testing.T) {
	for _, name := range []string{"rebuild.set-aside", "rebuild.create", "rebuild.index"} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t)
			want, key := b.workedSession("a"), b.HandleKey()
			b.restart(func() {
				b.overwrite(b.statePath("metadata.db", "VIBEFS"), "garbage")
				defer failAt(name)()
				if m, err := Open(t.Context(), b.origin.CommonDir(), Options{}); err != nil {
					wantError(t, err, durable.ErrInjected)
				} else {
					b.Manager = m
					b.wantNotice(durable.ErrInjected.Error())
					b.stop()
				}
			})
			b.wantFiles("a", want)
			b.wantSound()
			if b.HandleKey() == key {
				t.Error("old handles are still good")
			}
		})
	}
}

func TestTheHandleKeyOutlivesARestart(t *testing.T) {
	b := newBench(t)
	key := b.HandleKey()
	if b.restart(nil); b.HandleKey() != key || b.rebuilt || len(b.notices.Take()) > 0 {
		t.Error("a plain restart looks like a rebuild")
	}
}

func TestDamageToOneSessionIsItsOwnAndIsRepaired(t *testing.T) {
	cases := map[string]struct {
		damage      func(b *bench)
		problem     string
		keepsDelete bool
	}{
		"garbage record": {func(b *bench) { b.overwrite(b.statePath("meta/hurt", recordFile), "{") }, "record is lost", true},
		"garbage log":    {func(b *bench) { b.overwrite(b.statePath("meta/hurt/log"), "garbage") }, "log was lost", false},
		"no meta":        {func(b *bench) { b.must(os.RemoveAll(b.statePath("meta/hurt"))) }, "record is lost", false},
		"garbage plan":   {func(b *bench) { b.overwrite(b.statePath("queue/000000000009.promote.hurt"), "{") }, "promote is unfinished", true},
		"empty plan":     {func(b *bench) { b.overwrite(b.statePath("queue/000000000009.promote.hurt"), "") }, "promote is unfinished", true},
	}
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			b := newBench(t)
			hurt, sound := b.workedSession("hurt"), b.workedSession("sound")
			b.restart(func() { c.damage(b) })

			b.wantFiles("sound", sound)
			b.wantProblem(CheckOptions{}, c.problem)
			if err := b.CheckClose(t.Context(), "hurt"); !refusal.Is(err) {
				t.Errorf("close: %v", err)
			}
			b.repair()
			if !c.keepsDelete {
				hurt["gone.txt"] = baseFiles["gone.txt"]
			}
			b.wantFiles("hurt", hurt)
			_, err := b.Promote(t.Context(), "hurt", gitstate.PromoteOptions{}, "")
			b.must(err)
			if got := b.origin.Git("show", "vibes/hurt:a.txt"); got != "edited" {
				t.Errorf("promoted %q", got)
			}
			b.restart(nil)
			b.wantSound()
		})
	}
}

func TestALostLogFallsBackOnTheLastPromote(t *testing.T) {
	b := newBench(t)
	want := b.workedSession("a")
	_, err := b.Promote(t.Context(), "a", gitstate.PromoteOptions{}, "")
	b.must(err)
	b.restart(func() { b.must(os.Remove(b.statePath("meta/a/log"))) })
	b.wantFiles("a", want)
	b.wantNotice("log was lost")
}

func TestALostGitDirectoryIsMadeAgain(t *testing.T) {
	b := newBench(t)
	want := b.workedSession("a")
	b.restart(func() { b.must(os.RemoveAll(b.statePath("git/a"))) })
	b.wantFiles("a", want)
	if summary, err := b.Summarizer(t.Context())("a"); err != nil || summary.Changes != 3 {
		t.Errorf("got %+v, %v", summary, err)
	}
}

func TestCheckFindsAWrongRowAndAnOutsideEdit(t *testing.T) {
	b := newBench(t)
	want := maps.Clone(b.workedSession("a"))
	b.must(b.FlushIndex())
	batch := b.metastore.NewBatch("a")
	batch.Put(metastore.Inode{ID: 999999, Path: "ghost"})
	b.must(batch.Commit())
	b.overwrite(b.statePath("sessions/a/outside"), "x")

	b.wantProblem(CheckOptions{}, `"ghost"`)
	b.wantProblem(CheckOptions{}, `"outside"`)
	b.repair()
	want["outside"] = "x"
	b.wantFiles("a", want)
	b.wantSound()
}

// looseObjectFiles returns the names of a loose object in the repository and in the pool.
func (b *bench) looseObjectFiles(revision string) []string {
	id := b.origin.Git("rev-parse", revision)
	return []string{filepath.Join(b.origin.CommonDir(), "objects", id[:2], id[2:]), filepath.Join(b.repo.Pool(), id[:2], id[2:])}
}

func TestCheckNamesTheFileOfAMissingObject(t *testing.T) {
	b := newBench(t)
	b.workedSession("a")
	files := b.looseObjectFiles("HEAD:dir/b.txt")
	b.restart(func() {
		for _, path := range files {
			b.must(os.Remove(path))
		}
	})
	b.wantProblem(CheckOptions{}, "dir/b.txt")
}

func TestThePatrolFindsWhatOnlyADeepCheckCan(t *testing.T) {
	b := newBench(t)
	b.workedSession("a")
	files := b.looseObjectFiles("HEAD:dir/b.txt")
	object, err := os.ReadFile(files[0])
	b.must(err)
	object[len(object)-1] ^= 0xff
	b.must(os.Chmod(files[0], 0o600))
	b.overwrite(files[0], string(object))
	b.wantProblem(CheckOptions{Deep: true}, "dir/b.txt")

	b.restart(func() {
		longAgo := time.Now().Add(-2 * defaultCheckInterval)
		b.must(os.Chtimes(b.statePath("last-check"), longAgo, longAgo))
	})
	eventually(t, func() bool {
		return strings.Contains(strings.Join(b.notices.Take(), ""), "periodic check found a problem")
	})
}

func eventually(t *testing.T, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting")
		}
	}
}
