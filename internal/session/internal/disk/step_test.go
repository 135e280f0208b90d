package disk

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/must"
)

// operations has the steps of each kind of change that a session makes.
var operations = map[string]struct {
	before tree
	steps  []Step
	after  tree
}{
	"create": {tree{}, []Step{createStep("files/new/dirs/a")}, tree{"files/new/dirs/a": ""}},
	"copy up": {
		tree{"meta/tmp/1": "copy"},
		[]Step{moveStep("meta/tmp/1", "files/d/a")},
		tree{"files/d/a": "copy"},
	},
	"rename over a file": {
		tree{"files/a": "new", "files/b": "old"},
		[]Step{moveStep("files/b", "meta/overflow/7"), moveStep("files/a", "files/b")},
		tree{"files/b": "new", "meta/overflow/7": "old"},
	},
	"rename over a directory": {
		tree{"files/d/a": "a", "files/e": isDir},
		[]Step{rmdirStep("files/e"), moveStep("files/d", "files/e")},
		tree{"files/e/a": "a"},
	},
	"exchange": {
		tree{"files/a": "file", "files/d/b": "inside"},
		[]Step{moveStep("files/a", "meta/overflow/7"), moveStep("files/d", "files/a"), moveStep("meta/overflow/7", "files/d")},
		tree{"files/d": "file", "files/a/b": "inside"},
	},
	"replace a tree by a file": {
		tree{"files/d/e/a": "old", "meta/tmp/1": "new"},
		[]Step{moveStep("files/d/e/a", "meta/overflow/7"), rmdirStep("files/d/e"), rmdirStep("files/d"), moveStep("meta/tmp/1", "files/d")},
		tree{"files/d": "new", "meta/overflow/7": "old"},
	},
	"replace a file by a tree": {
		tree{"files/a": "old", "meta/tmp/1": "one", "meta/tmp/2": "two"},
		[]Step{moveStep("files/a", "meta/overflow/7"), moveStep("meta/tmp/1", "files/a/b/1"), moveStep("meta/tmp/2", "files/a/2")},
		tree{"files/a/b/1": "one", "files/a/2": "two", "meta/overflow/7": "old"},
	},
	"prune": {
		tree{"files/full/a": "a", "files/empty": isDir},
		[]Step{pruneStep("files/full"), pruneStep("files/empty"), pruneStep("files/absent"), rmdirStep("files/absent/too")},
		tree{"files/full/a": "a"},
	},
}

// withoutDirs drops the empty directories, which an undo does not bring back.
func withoutDirs(all tree) tree {
	files := maps.Clone(all)
	maps.DeleteFunc(files, func(_, content string) bool { return content == isDir })
	return files
}

// checkUndone fails a run at one step, and checks that every file is where it was.
func (f *fixture) checkUndone(index int, steps []Step) {
	f.t.Helper()
	want := withoutDirs(f.read())
	if err := f.runFailingAt(index, steps); !errors.Is(err, durable.ErrInjected) {
		f.t.Fatalf("a failure at step %d gave %v", index, err)
	}
	if got := withoutDirs(f.read()); !maps.Equal(got, want) {
		f.t.Fatalf("after a failure at step %d of %v:\n got %v\nwant %v", index, steps, got, want)
	}
}

func TestAFailureAtAnyStepIsUndoneAndTheRunCanBeRetried(t *testing.T) {
	for name, op := range operations {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, op.before)
			for index := range op.steps {
				f.checkUndone(index, op.steps)
			}
			must.Succeed(t, f.Run(op.steps))
			f.check("after the run", op.after)
		})
	}
}

func TestResumeFinishesARunThatStoppedAtAnyStep(t *testing.T) {
	for name, op := range operations {
		for done := range len(op.steps) + 1 {
			t.Run(fmt.Sprint(name, "/", done), func(t *testing.T) {
				f := newFixture(t, op.before)
				steps := f.withInodes(op.steps)
				must.Succeed(t, f.Run(steps[:done]))
				for _, when := range []string{"after Resume", "after a second Resume"} {
					must.Succeed(t, f.Resume(steps))
					f.check(when, op.after)
				}
			})
		}
	}
}

func TestResumeLeavesAnotherFileThatTookTheSourcesName(t *testing.T) {
	f := newFixture(t, tree{"files/a": "ours", "files/other": "theirs"})
	steps := f.withInodes([]Step{moveStep("files/a", "meta/overflow/7")})
	must.Succeed(t, os.Rename(f.path("files/other"), f.path("files/a")))
	must.Succeed(t, f.Resume(steps))
	f.check("after Resume", tree{"files/a": "theirs"})
}

func TestNoStepReplacesContent(t *testing.T) {
	before := tree{
		"files/a": "a", "files/b": "b", "files/d/c": "c", "files/empty": isDir,
		"files/dangling": linkTo + "nowhere", "meta/overflow/7": "seven",
	}
	for name, step := range map[string]Step{
		"create over a file":           createStep("files/a"),
		"create over a directory":      createStep("files/empty"),
		"create over a link":           createStep("files/dangling"),
		"create below a file":          createStep("files/a/new"),
		"move over a file":             moveStep("files/a", "files/b"),
		"move over a link":             moveStep("files/a", "files/dangling"),
		"move over an overflow file":   moveStep("files/a", "meta/overflow/7"),
		"move over an empty directory": moveStep("files/d", "files/empty"),
		"move below a file":            moveStep("files/a", "files/b/c/new"),
		"rmdir with a file in it":      rmdirStep("files/d"),
		"rmdir of a file":              rmdirStep("files/a"),
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, before)
			if err := f.Run([]Step{createStep("files/first"), step}); !errors.Is(err, ErrObstacle) {
				t.Errorf("got %v, want ErrObstacle", err)
			}
			f.check("after Run", before)
			must.Succeed(t, f.Resume(f.withInodes([]Step{step})))
			f.check("after Resume", before)
		})
	}
}

func TestTheFallbackRenameReplacesNothingEither(t *testing.T) {
	f := newFixture(t, tree{"files/a": "a", "files/b": "b", "files/dangling": linkTo + "nowhere"})
	for _, to := range []string{"b", "dangling"} {
		if err := f.files.withFD(func(dir int) error { return renameIfFree(dir, "a", dir, to) }); !errors.Is(err, syscall.EEXIST) {
			t.Errorf("rename to %s: got %v, want EEXIST", to, err)
		}
	}
	must.Succeed(t, f.files.withFD(func(dir int) error { return renameIfFree(dir, "a", dir, "free") }))
	f.check("after the renames", tree{"files/free": "a", "files/b": "b", "files/dangling": linkTo + "nowhere"})
}

func TestANameThatTheDiskRefusesIsReportedAsSuch(t *testing.T) {
	f := newFixture(t, tree{"files/a": "a"})
	err := f.Run([]Step{moveStep("files/a", "files/"+strings.Repeat("n", 2000))})
	if !errors.Is(err, ErrBadName) {
		t.Errorf("got %v, want ErrBadName", err)
	}
	f.check("after Run", tree{"files/a": "a"})
}

func TestCreateIgnoresTheUmaskAndNeverLocksTheOwnerOut(t *testing.T) {
	f := newFixture(t, nil)
	defer syscall.Umask(syscall.Umask(0o077))
	for mode, want := range map[uint32]os.FileMode{0o666: 0o666, 0o4755: 0o755, 0o040: 0o640} {
		name := fmt.Sprint("files/", mode)
		must.Succeed(t, f.Run([]Step{{Action: Create, To: at(name), Mode: syscall.S_IFREG | mode}}))
		if got := must.Get(os.Stat(f.path(name)))(t).Mode(); got != want {
			t.Errorf("mode %o gave %v, want %v", mode, got, want)
		}
	}
}

// randomStep picks a step that is possible in the oracle, and does it there with package os.
func randomStep(random *rand.Rand, oracle *fixture) Step {
	names := []string{"files/a", "files/b", "files/a/a", "files/a/b", "files/b/a", "files/a/a/a", "meta/overflow/1", "meta/overflow/2"}
	for range 100 {
		from, to := names[random.IntN(len(names))], names[random.IntN(len(names))]
		switch action := Action(1 + random.IntN(3)); {
		case action == Rmdir:
			if syscall.Rmdir(oracle.path(from)) == nil {
				return rmdirStep(from)
			}
		case fsutil.Exists(oracle.path(to)):
		case action == Move && (!fsutil.Exists(oracle.path(from)) || strings.HasPrefix(to, from)):
		case os.MkdirAll(filepath.Dir(oracle.path(to)), 0o755) != nil:
		case action == Move:
			must.Succeed(oracle.t, os.Rename(oracle.path(from), oracle.path(to)))
			return moveStep(from, to)
		default:
			must.Succeed(oracle.t, os.WriteFile(oracle.path(to), nil, 0o644))
			return createStep(to)
		}
	}
	return pruneStep("files/absent") // every name is taken
}

func TestRandomStepsMatchARealDirectory(t *testing.T) {
	before := tree{"files/a/a": "1", "files/a/b": "2", "files/b": "3"}
	for seed := range uint64(60) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random, oracle := rand.New(rand.NewPCG(seed, 0)), newFixture(t, before)
			steps := make([]Step, 6)
			for i := range steps {
				steps[i] = randomStep(random, oracle)
			}
			f := newFixture(t, before)
			for index := range slices.Backward(steps) {
				f.checkUndone(index, steps)
			}
			must.Succeed(t, f.Run(steps))
			f.check(fmt.Sprint("after ", steps), oracle.read())
		})
	}
}
