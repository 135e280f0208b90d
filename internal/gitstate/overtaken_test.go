package gitstate

import (
	"os"
	"strings"
	"testing"
	"time"

	"vibefs/internal/fsutil"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

func TestRebaseKeepsWhatOnlyTheIndexHas(t *testing.T) {
	t.Parallel()
	f := newProject(t, fileSet{
		".gitignore": "*.log\n", "merged": numbered(nil), "reverted": "1", "uncached": "2", "mode": "3", "renamed": "title\n" + numbered(nil), "dir/f": "4",
	}).spawn("s")
	f.write(fileSet{"secret.log": "5"})
	f.git("add", "--force", "secret.log")
	f.git("commit", "--quiet", "--message=Secret")
	f.write(fileSet{
		"deleted": "staged", "twice": "staged", "reverted": "staged", "merged": numbered(map[int]string{0: "staged"}),
		"renamed": "staged\n" + numbered(nil),
	})
	f.git("add", "--all")
	f.remove("deleted")
	f.write(fileSet{"twice": "again", "reverted": "1", "merged": numbered(nil), "renamed": "title\n" + numbered(nil), "dir/intended": "6"})
	f.git("add", "--intent-to-add", "dir/intended")
	f.git("rm", "--quiet", "--cached", "uncached", "secret.log")
	f.git("update-index", "--chmod=+x", "mode")
	f.repo.Git("mv", "renamed", "renamed-too")
	plan := f.planRebase(f.commit(fileSet{"merged": numbered(map[int]string{19: "upstream"})}))
	must.Succeed(t, f.state.FinishRebase(t.Context(), requeue(t, plan)))

	f.oracle.Remove("renamed")
	f.oracle.Write(f.read())
	equal(t, "the status", "AD deleted\n A dir/intended\nMM merged\nMM mode\nMM renamed-too\nMM reverted\nD  secret.log\nAM twice\nD  uncached\n?? uncached",
		f.sessionGit("status", "--porcelain"))
	for name, want := range (fileSet{
		"deleted": "staged", "twice": "staged", "reverted": "staged", "renamed-too": "staged\n" + numbered(nil),
		"merged": numbered(map[int]string{0: "staged", 19: "upstream"}),
	}) {
		equal(t, "the staged "+name, strings.TrimSpace(want), f.sessionGit("show", ":"+name))
	}
	equal(t, "the tree of the index", "dir/f", f.sessionGit("ls-tree", "-r", "--name-only", f.sessionGit("write-tree"), "dir"))
}

func TestRebaseRefusesAStagedVersionThatConflicts(t *testing.T) {
	t.Parallel()
	f := newProject(t, fileSet{"f": "1\n"}).spawn("s")
	f.write(fileSet{"f": "staged\n"})
	f.git("add", "f")
	f.write(fileSet{"f": "1\n"})
	onto := f.commit(fileSet{"f": "upstream\n"})
	_, err := f.state.PlanRebase(t.Context(), onto)
	wantRefusal(t, err, `only Git's index has the staged changes to "f"`)
	f.git("commit", "--quiet", "--message=As advised")
	f.rebase(onto)
	equal(t, "the committed version", "staged", f.sessionGit("show", "HEAD:f"))
}

func TestPromoteNamesAndKeepsAStagedVersion(t *testing.T) {
	t.Parallel()
	f := newProject(t, nil).spawn("s")
	f.write(fileSet{"twice": "staged", "once": "1", "moved": "2"})
	f.git("add", "--all")
	blob := f.sessionGit("rev-parse", ":twice")
	f.write(fileSet{"twice": "again"})
	f.rename("moved", "elsewhere")
	warnings := f.promote(PromoteOptions{}).Warnings
	if len(warnings) != 1 || !strings.Contains(warnings[0], `"twice"`) || !strings.Contains(warnings[0], "git show "+blob[:12]) {
		t.Errorf("the warnings are %q", warnings)
	}
	equal(t, "the repository's copy", "staged", f.repo.Git("show", blob))
}

// laterGit is what Git can do after a plan is made, with HEAD left where it was.
var laterGit = map[string]func(*fixture){
	"add": func(f *fixture) {
		f.write(fileSet{"later": "staged"})
		f.git("add", "later")
		f.remove("later")
	},
	"rm --cached": func(f *fixture) { f.git("rm", "--quiet", "--cached", "kept") },
	"switch":      func(f *fixture) { f.git("switch", "--quiet", "--create", "later") },
	"stash":       func(f *fixture) { f.sessionGit("stash", "store", f.sessionGit("stash", "create")) },
	"bisect":      func(f *fixture) { f.git("bisect", "start", "--no-checkout") },
}

func TestAPlanIsVoidOnceGitHasMovedOn(t *testing.T) {
	t.Parallel()
	for name, run := range laterGit {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := newProject(t, fileSet{"f": "1", "kept": "2"}).spawn("s")
			f.write(fileSet{"f": "edited"})
			promote := requeue(t, must.Get(f.planPromote(PromoteOptions{}))(t))
			rebase := requeue(t, f.planRebase(f.commit(fileSet{"upstream": "3"})))
			run(f)
			before := f.describeGit()
			for range 2 {
				wantRefusal(t, f.state.FinishPromote(t.Context(), promote), "meanwhile")
				wantRefusal(t, f.state.FinishRebase(t.Context(), rebase), "meanwhile")
				// This is how an older release queued them.
				promote.Precondition = Precondition{Queued: time.Now().Add(-time.Hour)}
				rebase.Precondition = promote.Precondition
			}
			equal(t, "the Git state", before, f.describeGit())
			equal(t, "the files", f.oracle.Files(), f.read())
		})
	}
}

func TestAnOvertakenRebaseCanBeRunAgain(t *testing.T) {
	for _, step := range []string{"rebase.record", "rebase.write-index", "rebase.move-head"} {
		f := newProject(t, fileSet{"f": "1"}).spawn("s")
		onto := f.commit(fileSet{"f": "upstream"})
		plan := f.planRebase(onto)
		failAt(t, step, func() error { return f.state.FinishRebase(t.Context(), plan) })
		laterGit["add"](f)
		wantRefusal(t, f.state.FinishRebase(t.Context(), requeue(t, plan)), "does the rest")

		f.rebase(onto)
		equal(t, "HEAD after a stop at "+step, onto.String(), f.sessionGit("rev-parse", "HEAD"))
		equal(t, "the staged file", "staged", f.sessionGit("show", ":later"))
		equal(t, "the files", fileSet{"f": "upstream"}, f.read())
	}
}

func TestGitIsRefusedOrKeptDuringARestore(t *testing.T) {
	t.Parallel()
	f := newProject(t, fileSet{"f": "1"}).spawn("s")
	f.git("branch", "same")
	saved := f.save()
	f.git("branch", "dropped/branch")
	f.commitFiles("Later", fileSet{"f": "2"})
	f.write(fileSet{"f": "3"})
	later := f.sessionGit("rev-parse", "HEAD")

	lock := must.Get(f.state.LockForRestore(f.store, saved))(t)
	defer lock.Unlock()
	for _, command := range []string{"add f", "stash", "commit -am x", "branch -f dropped/branch", "branch -D same", "update-ref HEAD HEAD^"} {
		if _, err := f.oracle.Try(append([]string{"--git-dir=" + f.config.GitDir, "-c", "core.packedRefsTimeout=0"}, strings.Fields(command)...)...); err == nil {
			t.Errorf("git %s got past the locks", command)
		}
	}
	f.sessionGit("branch", "new")
	f.sessionGit("branch", "--force", "same")
	equal(t, "the newer refs", []string{"refs/heads/new", "refs/heads/same"}, must.Get(lock.Restore(t.Context(), lock.Saved))(t))
	equal(t, "their commits", later+"\n"+later, f.sessionGit("rev-parse", "new", "same@{0}"))
	equal(t, "HEAD", f.state.Base().String(), f.sessionGit("rev-parse", "HEAD"))
	if fsutil.Exists(f.gitPath("refs/heads/dropped")) {
		t.Error("the directory of a dropped branch is still there")
	}
}

func TestARestoreIsRefusedWhileARefIsLocked(t *testing.T) {
	t.Parallel()
	f := newProject(t, nil).spawn("s")
	saved := f.save()
	gittest.At(t, f.config.GitDir).Write(fileSet{"refs/heads/busy.lock": ""})
	_, err := f.state.LockForRestore(f.store, saved)
	wantRefusal(t, err, "busy.lock")
	must.Succeed(t, os.Remove(f.gitPath("refs/heads/busy.lock")))
	f.commitFiles("No lock is left", fileSet{"f": "1"})
}

func TestSaveWithFallsBackOnLocksForABusyGit(t *testing.T) {
	t.Parallel()
	f := newProject(t, nil).spawn("s")
	var head string
	saved := must.Get(f.state.SaveWith(f.store, func() error {
		head = f.sessionGit("rev-parse", "HEAD")
		_, _ = f.oracle.Try("--git-dir="+f.config.GitDir, "commit", "--allow-empty", "--message=Busy") // It fails under the locks.
		return nil
	}))(t)
	equal(t, "the saved HEAD", head, must.Get(SavedHead(f.store, saved))(t).String())
	f.commitFiles("No lock is left", fileSet{"f": "1"})
}
