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
	"vibefs/internal/lifecycle/check"
	"vibefs/internal/metastore"
	"vibefs/internal/must"
	"vibefs/internal/refusal"
)

func TestARebuildCanBeInterruptedAtEachStep(t *testing.T) {
	for _, name := range []string{"rebuild.set-aside", "rebuild.create", "rebuild.index"} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			want, key := f.workedSession("a"), f.HandleKey()
			f.restart(func() {
				f.overwrite(f.statePath("metadata.db", "VIBEFS"), "garbage")
				defer failAt(name)()
				if m, err := Open(t.Context(), f.origin.CommonDir(), Options{}); err != nil {
					wantError(t, err, durable.ErrInjected)
				} else {
					f.Manager = m
					f.wantNotice(durable.ErrInjected.Error())
					f.stop()
				}
			})
			f.wantFiles("a", want)
			f.wantNoProblems()
			if f.HandleKey() != key {
				t.Error("the rebuild made file handles stale")
			}
		})
	}
}

func TestTheHandleKeyOutlivesARestart(t *testing.T) {
	f := newFixture(t)
	key := f.HandleKey()
	if f.restart(nil); f.HandleKey() != key || f.rebuilt || len(f.notices.Take()) > 0 {
		t.Error("a plain restart looks like a rebuild")
	}
}

func TestDamageToOneSessionIsItsOwnAndIsRepaired(t *testing.T) {
	cases := map[string]struct {
		damage      func(f *fixture)
		problem     string
		keepsDelete bool
	}{
		"garbage record": {func(f *fixture) { f.overwrite(f.statePath("meta/hurt", recordFile), "{") }, "record is lost", true},
		"garbage log":    {func(f *fixture) { f.overwrite(f.statePath("meta/hurt/log"), "garbage") }, "log was lost", false},
		"no meta":        {func(f *fixture) { must.Succeed(t, os.RemoveAll(f.statePath("meta/hurt"))) }, "record is lost", false},
		"garbage plan":   {func(f *fixture) { f.overwrite(f.statePath("queue/000000000009.promote.hurt"), "{") }, "promote is unfinished", true},
		"empty plan":     {func(f *fixture) { f.overwrite(f.statePath("queue/000000000009.promote.hurt"), "") }, "promote is unfinished", true},
	}
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			hurt, sound := f.workedSession("hurt"), f.workedSession("sound")
			f.restart(func() { c.damage(f) })

			f.wantFiles("sound", sound)
			f.wantProblem(check.Options{}, c.problem)
			if err := f.CheckClose(t.Context(), "hurt"); !refusal.Is(err) {
				t.Errorf("close: %v", err)
			}
			f.repair()
			if !c.keepsDelete {
				hurt["gone.txt"] = baseFiles["gone.txt"]
			}
			f.wantFiles("hurt", hurt)
			_, err := f.Promote(t.Context(), "hurt", gitstate.PromoteOptions{}, "")
			must.Succeed(t, err)
			if got := f.origin.Git("show", "vibes/hurt:a.txt"); got != "edited" {
				t.Errorf("promoted %q", got)
			}
			f.restart(nil)
			f.wantNoProblems()
		})
	}
}

func TestALostJournalFallsBackOnTheLastPromote(t *testing.T) {
	f := newFixture(t)
	want := f.workedSession("a")
	_, err := f.Promote(t.Context(), "a", gitstate.PromoteOptions{}, "")
	must.Succeed(t, err)
	f.restart(func() { must.Succeed(t, os.Remove(f.statePath("meta/a/log"))) })
	f.wantFiles("a", want)
	f.wantNotice("log was lost")
}

func TestALostGitDirectoryIsMadeAgain(t *testing.T) {
	f := newFixture(t)
	want := f.workedSession("a")
	f.restart(func() { must.Succeed(t, os.RemoveAll(f.statePath("git/a"))) })
	f.wantFiles("a", want)
	if summary, err := f.Summarizer(t.Context()).Summarize(t.Context(), "a"); err != nil || summary.Changes != 3 {
		t.Errorf("got %+v, %v", summary, err)
	}
}

func TestCheckFindsAWrongRowAndAnOutsideEdit(t *testing.T) {
	f := newFixture(t)
	want := maps.Clone(f.workedSession("a"))
	must.Succeed(t, f.FlushMetastore())
	batch := f.metastore.NewBatch("a")
	batch.Put(metastore.Inode{ID: 999999, Path: "ghost"})
	must.Succeed(t, batch.Commit())
	f.overwrite(f.statePath("sessions/a/outside"), "x")

	f.wantProblem(check.Options{}, `"ghost"`)
	f.wantProblem(check.Options{}, `"outside"`)
	f.repair()
	want["outside"] = "x"
	f.wantFiles("a", want)
	f.wantNoProblems()
}

// looseObjectFiles returns the names of a loose object in the repository and in the pool.
func (f *fixture) looseObjectFiles(revision string) []string {
	id := f.origin.Git("rev-parse", revision)
	return []string{filepath.Join(f.origin.CommonDir(), "objects", id[:2], id[2:]), filepath.Join(f.repo.PoolDir(), id[:2], id[2:])}
}

func TestCheckNamesTheFileOfAMissingObjectExceptInAPartialClone(t *testing.T) {
	f := newFixture(t)
	f.workedSession("a")
	files := f.looseObjectFiles("HEAD:dir/b.txt")
	f.restart(func() {
		for _, path := range files {
			must.Succeed(t, os.Remove(path))
		}
	})
	f.wantProblem(check.Options{}, "dir/b.txt")

	f.origin.Git("config", "remote.far.promisor", "false")
	f.wantProblem(check.Options{}, "dir/b.txt")

	f.origin.Git("config", "remote.far.promisor", "true")
	if problems := f.Check(t.Context(), check.Options{}).Problems; len(problems) > 0 {
		t.Errorf("check found %v in a partial clone", problems)
	}
}

func TestTheScrubFindsWhatOnlyADeepCheckCan(t *testing.T) {
	f := newFixture(t)
	f.workedSession("a")
	files := f.looseObjectFiles("HEAD:dir/b.txt")
	object, err := os.ReadFile(files[0])
	must.Succeed(t, err)
	object[len(object)-1] ^= 0xff
	must.Succeed(t, os.Chmod(files[0], 0o600))
	f.overwrite(files[0], string(object))
	f.wantProblem(check.Options{Deep: true}, "dir/b.txt")

	f.restart(func() {
		longAgo := time.Now().Add(-30 * 24 * time.Hour)
		must.Succeed(t, os.Chtimes(f.statePath("last-check"), longAgo, longAgo))
	})
	eventually(t, func() bool {
		return strings.Contains(strings.Join(f.notices.Take(), ""), "periodic check found a problem")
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
