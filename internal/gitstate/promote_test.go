package gitstate

import (
	"fmt"
	"strings"
	"testing"

	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

const testRef = "refs/vibes/s"

func (f *fixture) planPromote(options PromoteOptions) (*PromotePlan, error) {
	return f.state.PlanPromote(f.t.Context(), options)
}

func (f *fixture) promote(options PromoteOptions) *PromotePlan {
	f.t.Helper()
	plan := must.Get(f.planPromote(options))(f.t)
	must.Succeed(f.t, f.state.FinishPromote(f.t.Context(), plan))
	return plan
}

// checkPromoted compares the result of a promote with that of committing in the oracle.
func (f *fixture) checkPromoted(message string) {
	f.t.Helper()
	f.oracle.AddAll()
	f.oracle.Git("commit", "--message="+message)
	const format = "--format=%T %an %s"
	equal(f.t, "the promoted history", f.oracle.Git("log", format), f.repo.Git("log", format, testRef))
	equal(f.t, "the session's HEAD", f.repo.Git("rev-parse", testRef), f.sessionGit("rev-parse", "HEAD"))
	f.agree("ls-files", "--stage")
	f.repo.Git("fsck", "--connectivity-only")
	equal(f.t, "unpromoted work", nil, must.Get(f.state.Unpromoted(f.t.Context()))(f.t))
}

func TestPromoteCommitsWhatGitWould(t *testing.T) {
	t.Parallel()
	eachFormat(t, func(t *testing.T, format string) {
		f := newProject(t, fileSet{".gitignore": "*.log\n", "dir/a": "1", "b": "2"}, format).spawn("s")
		if plan := f.promote(PromoteOptions{}); !plan.Empty() {
			t.Fatalf("a clean session has the plan %+v", plan)
		}
		f.commitFiles("By the agent", fileSet{"c": "3"})
		f.write(fileSet{"b/now-a-directory": gittest.Executable("4"), "ignored.log": "5", "forced.log": "6"})
		f.git("add", "--force", "forced.log")
		f.rename("dir", "moved")
		f.promote(PromoteOptions{Message: "First"})
		f.checkPromoted("First")

		f.remove("c")
		f.promote(PromoteOptions{})
		f.checkPromoted("Promote session s")
		if plan := f.promote(PromoteOptions{}); !plan.Empty() {
			t.Errorf("a promoted session has the plan %+v", plan)
		}
	})
}

func TestAPromoteIsFinishedOnceWhereverItStopped(t *testing.T) {
	f := newProject(t, nil).spawn("s")
	steps := []string{"promote.write-index", "promote.move-head", "promote.move-ref", "promote.record"}
	for _, step := range steps {
		f.write(fileSet{"f": step})
		plan := must.Get(f.planPromote(PromoteOptions{Message: step}))(t)
		failAt(t, step, func() error { return f.state.FinishPromote(t.Context(), plan) })
		for range 2 {
			f.reopen()
			must.Succeed(t, f.state.FinishPromote(t.Context(), requeue(t, plan)))
		}
		f.checkPromoted(step)
	}
	equal(t, "entries in the ref's log", len(steps), len(strings.Fields(f.repo.Git("rev-list", "--walk-reflogs", testRef))))
}

func TestAPromoteIsVoidOnceHeadHasMoved(t *testing.T) {
	t.Parallel()
	f := newProject(t, nil).spawn("s")
	f.write(fileSet{"f": "1"})
	plan := must.Get(f.planPromote(PromoteOptions{}))(t)
	f.commitFiles("Meanwhile", fileSet{"f": "2"})
	wantRefusal(t, f.state.FinishPromote(t.Context(), plan), "moved the session's HEAD")
	f.agree("log", "--format=%T %s")
	equal(t, "the ref", "", f.repo.Git("for-each-ref", testRef))
}

func TestPromoteKeepsACommitThatArrivesAfterThePlan(t *testing.T) {
	t.Parallel()
	f := newProject(t, nil).spawn("s")
	f.write(fileSet{"f": "1"})
	plan := must.Get(f.planPromote(PromoteOptions{}))(t)
	theirs := f.commit(fileSet{"theirs": "2"}).String()
	f.repo.Git("update-ref", testRef, theirs)
	wantRefusal(t, f.state.FinishPromote(t.Context(), plan), "was not moved")
	equal(t, "the ref", theirs, f.repo.Git("rev-parse", testRef))
}

func TestPromoteRefusals(t *testing.T) {
	t.Parallel()
	many := fileSet{"kept": "kept"}
	for i := range minMassDeletion {
		many[fmt.Sprint("dir/", i)] = fmt.Sprint(i)
	}
	for _, c := range []struct {
		reason     string
		files      fileSet
		cause      func(*fixture)
		forceHelps bool
	}{
		{"middle of a git bisect", nil, func(f *fixture) { f.git("bisect", "start", "--no-checkout") }, false},
		{"does not allow the name", nil, func(f *fixture) { f.write(fileSet{"d/git~1": "1"}) }, false},
		{"would delete 100 of the 101 files", many, func(f *fixture) { f.remove("dir") }, true},
		{"did not make", nil, func(f *fixture) { f.repo.Git("update-ref", testRef, f.commit(fileSet{"theirs": "1"}).String()) }, true},
	} {
		t.Run(c.reason, func(t *testing.T) {
			t.Parallel()
			f := newProject(t, c.files).spawn("s")
			f.write(fileSet{"edit": "new"})
			c.cause(f)
			_, err := f.planPromote(PromoteOptions{})
			wantRefusal(t, err, c.reason)
			if c.forceHelps {
				f.promote(PromoteOptions{Message: "Forced", Force: true})
				f.checkPromoted("Forced")
				return
			}
			_, err = f.planPromote(PromoteOptions{Force: true})
			wantRefusal(t, err, c.reason)
		})
	}
}
