package gitstate

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"testing"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/merge"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

// numbered returns twenty lines, of which some are replaced.
func numbered(replaced map[int]string) string {
	var text strings.Builder
	for i := range 20 {
		fmt.Fprintln(&text, cmp.Or(replaced[i], fmt.Sprint("line ", i)))
	}
	return text.String()
}

func (f *fixture) planRebase(onto gitodb.OID) *RebasePlan {
	f.t.Helper()
	return must.Get(f.state.PlanRebase(f.t.Context(), onto))(f.t)
}

func (f *fixture) rebase(onto gitodb.OID) *RebasePlan {
	f.t.Helper()
	plan := f.planRebase(onto)
	must.Succeed(f.t, f.state.FinishRebase(f.t.Context(), plan))
	return plan
}

// checkRebased compares the result of a rebase with that of `git rebase` in the oracle.
func (f *fixture) checkRebased(onto gitodb.OID) {
	f.t.Helper()
	f.oracle.Git("fetch", "--quiet")
	f.oracle.Git("rebase", "--autostash", onto.String())
	equal(f.t, "the files", f.oracle.Files(), f.read())
	equal(f.t, "the base", onto.String(), f.state.Base().String())
	f.agree("log", "--format=%T %an %s")
	f.agree("status", "--porcelain")
}

func TestRebaseAgreesWithGit(t *testing.T) {
	t.Parallel()
	eachFormat(t, func(t *testing.T, format string) {
		f := newProject(t, fileSet{"shared": numbered(nil), "renamed": "title\n" + numbered(nil), "gone/f": "1", "same": "2"}, format).spawn("s")
		f.commitFiles("Edit", fileSet{"shared": numbered(map[int]string{0: "committed"})})
		f.commitFiles("Picked upstream", fileSet{"picked": "3"})
		f.commitFiles("Edit what is renamed", fileSet{"renamed": "new title\n" + numbered(nil)})
		f.write(fileSet{"shared": numbered(map[int]string{0: "committed", 10: "uncommitted"}), "staged": "4", "untracked": "5"})
		f.git("add", "staged")
		f.commit(fileSet{"picked": "3"})
		f.repo.Git("mv", "renamed", "new-name")
		f.repo.Remove("gone")
		onto := f.commit(fileSet{"shared": numbered(map[int]string{19: "upstream"}), "link": gittest.Symlink("same")})
		before := must.Get(f.files.Stat("same"))(t).Attr

		plan := f.rebase(onto)
		f.checkRebased(onto)
		equal(t, "replayed commits", 2, plan.Commits)
		equal(t, "an unchanged file", before, must.Get(f.files.Stat("same"))(t).Attr)
		equal(t, "the copy of main", onto.String(), f.sessionGit("rev-parse", "main"))
		if _, err := f.files.Stat("gone"); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("the emptied directory is still there: %v", err)
		}
	})
}

func TestARebaseIsFinishedOnceWhereverItStopped(t *testing.T) {
	f := newProject(t, fileSet{"f": numbered(nil)}).spawn("s")
	f.commitFiles("Ours", fileSet{"ours": "1"})
	f.write(fileSet{"f": numbered(map[int]string{0: "uncommitted"})})
	for _, step := range []string{"rebase.update-files", "rebase.record", "rebase.write-index", "rebase.move-head"} {
		onto := f.commit(fileSet{"f": numbered(map[int]string{19: step}), step: "new"})
		plan := f.planRebase(onto)
		failAt(t, step, func() error { return f.state.FinishRebase(t.Context(), plan) })
		for range 2 {
			f.reopen()
			must.Succeed(t, f.state.FinishRebase(t.Context(), requeue(t, plan)))
		}
		f.checkRebased(onto)
	}
}

func TestARebaseIsVoidOnceItsFilesAreWritten(t *testing.T) {
	t.Parallel()
	f := newProject(t, fileSet{"a": "1", "b": "2"}).spawn("s")
	plan := f.planRebase(f.commit(fileSet{"a": "upstream", "b": "upstream"}))
	f.write(fileSet{"b": "meanwhile"})
	wantRefusal(t, f.state.FinishRebase(t.Context(), plan), "were written to meanwhile")
	equal(t, "the files", f.oracle.Files(), f.read())
	equal(t, "the base", plan.From.String(), f.state.Base().String())
	f.agree("rev-parse", "HEAD")
}

func TestConflictsBlockAPromoteUntilResolved(t *testing.T) {
	t.Parallel()
	f := newProject(t, fileSet{".gitignore": "*.log\n", "binary": "\x001", "deleted": "1\n", "text": "1\n"}).spawn("s")
	f.write(fileSet{"binary": "\x00ours", "deleted": "ours\n", "text": "ours\n", "x.log": "ignored"})
	f.repo.Remove("deleted")
	plan := f.rebase(f.commit(fileSet{".gitignore": "", "binary": "\x00theirs", "text": "theirs\n", "x.log": "tracked"}))

	conflicts := []Conflict{
		{Path: "binary", Kind: merge.EditEdit, Other: "binary~upstream"},
		{Path: "deleted", Kind: merge.EditDelete},
		{Path: "text", Kind: merge.EditEdit, Markers: true},
		{Path: "x.log", Kind: merge.Name, Other: "x.log~session"},
	}
	equal(t, "conflicts", conflicts, plan.Conflicts())
	equal(t, "the files", fileSet{
		".gitignore": "", "binary": "\x00ours", "binary~upstream": "\x00theirs", "deleted": "ours\n",
		"text": "<<<<<<< session\nours\n=======\ntheirs\n>>>>>>> upstream\n", "x.log": "tracked", "x.log~session": "ignored",
	}, f.read())

	for i, resolve := range []func(){
		func() { f.remove("binary~upstream") },
		func() { f.remove("deleted") },
		func() { f.write(fileSet{"text": "both\n"}) },
		func() { must.Get(f.state.Resolve([]string{"x.log"}))(t) },
	} {
		equal(t, "open conflicts", conflicts[i:], must.Get(f.state.Status(t.Context()))(t).Conflicts)
		_, err := f.planPromote(PromoteOptions{})
		wantRefusal(t, err, "the last rebase left")
		resolve()
	}
	f.promote(PromoteOptions{})
	equal(t, "promoted files", ".gitignore\nbinary\ntext\nx.log", f.repo.Git("ls-tree", "--name-only", testRef))
}
