package merge

import (
	"maps"
	"path/filepath"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

type fileSet = map[string]string

// A fixture is a real repository, and a scratch repository to merge its commits in.
type fixture struct {
	*gittest.Repo
	t       *testing.T
	base    gitodb.OID
	odb     *gitodb.Repo
	scratch *ScratchRepo
}

func newFixture(t *testing.T, files fileSet) *fixture {
	t.Helper()
	f := &fixture{Repo: gittest.New(t), t: t}
	f.base = f.oid(f.Commit(files))
	common := f.CommonDir()
	odb := must.Get(gitodb.Open(common, gitodb.Options{Dir: t.TempDir()}))(t)
	t.Cleanup(func() { must.Succeed(t, odb.Close()) })
	// New objects go to the repository itself, where Git can show them.
	f.odb = odb.WithObjectDir(filepath.Join(common, "objects"))
	main := gitdir.MainRepo{CommonDir: common, Format: odb.Format(), Config: must.Get(odb.Config(t.Context()))(t)}
	f.scratch = must.Get(NewScratchRepo(t.TempDir(), f.odb, main, f.base))(t)
	return f
}

func (f *fixture) oid(hex string) gitodb.OID { return must.Get(gitodb.ParseOID(hex))(f.t) }

// branch makes a commit on the base for each set of files, and returns the last. An
// empty file is deleted.
func (f *fixture) branch(commits ...fileSet) (tip gitodb.OID) {
	f.Git("switch", "--quiet", "--detach", f.base.String())
	for _, files := range commits {
		files = maps.Clone(files)
		for name, content := range files {
			if content == "" {
				f.Remove(name)
				delete(files, name)
			}
		}
		tip = f.oid(f.Commit(files))
	}
	return tip
}

func (f *fixture) rebase(head, onto gitodb.OID) RebaseResult {
	f.t.Helper()
	in := RebaseInput{Head: head, Tree: must.Get(f.odb.Commit(head))(f.t).Tree, From: f.base, Onto: onto}
	return must.Get(f.scratch.Rebase(f.t.Context(), in))(f.t)
}

func (f *fixture) show(tree gitodb.OID, path string) string {
	f.t.Helper()
	return must.Get(f.Try("cat-file", "blob", tree.String()+":"+path))(f.t)
}

func equal[V any](t *testing.T, what string, want, got V) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

const lines = "1\n2\n3\n4\n5\n6\n7\n"

func TestPredictAgreesWithGit(t *testing.T) {
	t.Parallel()
	f := newFixture(t, fileSet{"f": lines, "union": "1\n", ".gitattributes": "union merge=union\n"})
	for name, c := range map[string]struct {
		ours, theirs fileSet
		want         []Conflict
	}{
		"other files":    {fileSet{"a": "1"}, fileSet{"b": "2"}, nil},
		"other lines":    {fileSet{"f": "0\n" + lines}, fileSet{"f": lines + "8\n"}, []Conflict{{Path: "f", Kind: Overlap}}},
		"a merge driver": {fileSet{"union": "2\n"}, fileSet{"union": "3\n"}, []Conflict{{Path: "union", Kind: Overlap}}},
		"the same lines": {fileSet{"f": "ours"}, fileSet{"f": "theirs"}, []Conflict{{Path: "f", Kind: EditEdit}}},
		"a deletion":     {fileSet{"f": "ours"}, fileSet{"f": ""}, []Conflict{{Path: "f", Kind: EditDelete}}},
		"the same name":  {fileSet{"a": "ours"}, fileSet{"a": "theirs"}, []Conflict{{Path: "a", Kind: Name}}},
		"two renames":    {fileSet{"f": "", "a": lines}, fileSet{"f": "", "b": lines}, []Conflict{{Path: "a", Kind: Name}, {Path: "b", Kind: Name}}},
		"a directory":    {fileSet{"a": "ours"}, fileSet{"a/b": "theirs"}, []Conflict{{Path: "a", Kind: Type}}},
		"another case":   {fileSet{"a/x": "1"}, fileSet{"A/y": "2"}, []Conflict{{Path: "a", Kind: Case, Other: "A"}}},
	} {
		ours, theirs := f.branch(c.ours), f.branch(c.theirs)
		got := must.Get(f.scratch.Predict(t.Context(), Side{f.odb, ours}, Side{f.odb, theirs}))(t)
		equal(t, name, c.want, got)
		_, err := f.Try("merge-tree", "--write-tree", ours.String(), theirs.String())
		equal(t, name+": whether Git's merge conflicts", err != nil, slices.ContainsFunc(got, func(c Conflict) bool { return c.Kind != Overlap && c.Kind != Case }))
	}
}

func TestRebaseReplaysCommitsAsGitDoes(t *testing.T) {
	t.Parallel()
	f := newFixture(t, fileSet{"f": lines})
	onto := f.branch(fileSet{"picked": "1"}, fileSet{"f": lines + "8\n"})
	f.branch(fileSet{"f": "0\n" + lines}, fileSet{"picked": "1"})
	f.Git("commit", "--allow-empty", "--message=Empty on purpose")
	f.Write(fileSet{"new": "2"})
	f.Git("add", "new")
	f.Git("commit", "--author=Zoë Q. <zoe@example.com>", "--date=1700000000 -0030", "--message=Subject\n\nauthor in the body\n\nTrailer: yes")

	result := f.rebase(f.oid(f.Git("rev-parse", "HEAD")), onto)
	f.Git("rebase", onto.String())
	log := func(tip string) string { return f.Git("log", "--date=raw", "--format=%T %an %ae %ad %cn%n%B", tip) }
	equal(t, "the history", log("HEAD"), log(result.Head.String()))
	equal(t, "the files", f.Git("rev-parse", "HEAD^{tree}"), result.Tree.String())
	equal(t, "replayed commits", 3, result.Commits)
}

func TestRebaseConvertsTheEncodingAsGitDoes(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ commit, repository, text string }{
		{"Shift_JIS", "", "\x82\xa0"},
		{"Shift_JIS", "Shift_JIS", "\x82\xa0"},
		{"UTF-8", "Shift_JIS", "あ"},
	} {
		f := newFixture(t, nil)
		onto := f.branch(fileSet{"theirs": "1"})
		f.branch(fileSet{"ours": "2"})
		f.Git("-c", "i18n.commitEncoding="+c.commit, "commit", "--amend", "--author="+c.text+" <a@example.com>", "--message="+c.text+"\n\nBody")
		if c.repository != "" {
			f.Git("config", "i18n.commitEncoding", c.repository)
		}
		result := f.rebase(f.oid(f.Git("rev-parse", "HEAD")), onto)
		f.Git("rebase", onto.String())
		log := func(tip string) string { return f.Git("log", "--encoding=UTF-8", "--format=%e %an %ad %cn %B", tip) }
		equal(t, c.commit+" in a repository with "+c.repository, log("HEAD"), log(result.Head.String()))
	}
}

func TestRebaseDropsCommitsThatWereSquashed(t *testing.T) {
	t.Parallel()
	f := newFixture(t, fileSet{"f": "1\n"})
	onto := f.branch(fileSet{"f": "3\n"})
	result := f.rebase(f.branch(fileSet{"f": "2\n"}, fileSet{"f": "3\n"}, fileSet{"f": "4\n"}), onto)
	equal(t, "conflicts", 0, len(result.Conflicts))
	equal(t, "the parent", onto.String(), f.Git("rev-parse", result.Head.String()+"^"))
	equal(t, "the file", "4\n", f.show(result.Tree, "f"))
}

func TestRebaseKeepsBothSidesInTheFilesAndOursInHistory(t *testing.T) {
	t.Parallel()
	f := newFixture(t, fileSet{"text": "1\n", "binary": "\x001", "binary~upstream": "taken"})
	onto := f.branch(fileSet{"text": "theirs\n", "binary": "\x00theirs", "dir/f": "theirs"})
	result := f.rebase(f.branch(fileSet{"text": "ours\n", "binary": "\x00ours", "dir": "ours"}), onto)
	equal(t, "conflicts", []Conflict{
		{Path: "binary", Kind: EditEdit, Other: "binary~upstream_0"},
		{Path: "dir", Kind: Type, Other: "dir~session"},
		{Path: "text", Kind: EditEdit, Markers: true},
	}, result.Conflicts)
	for path, want := range (fileSet{
		"binary": "\x00ours", "binary~upstream": "taken", "binary~upstream_0": "\x00theirs", "dir/f": "theirs", "dir~session": "ours",
		"text": "<<<<<<< session\nours\n=======\ntheirs\n>>>>>>> upstream\n",
	}) {
		equal(t, path, want, f.show(result.Tree, path))
	}
	equal(t, "the committed text", "ours\n", f.show(result.Head, "text"))
}

func TestEditTreeAgreesWithGit(t *testing.T) {
	t.Parallel()
	f := newFixture(t, fileSet{"a": "1", "d/e/only": "2", "k/kept": "3", "k/edited": "4"})
	blob := gitodb.Entry{Mode: gitodb.ModeFile, OID: must.Get(f.odb.WriteBlob([]byte("new")))(t)}
	edits := map[string]gitodb.Entry{"a/b/c": blob, "d/e/only": {}, "k/edited": blob, "missing/f": {}}
	got := must.Get(EditTree(f.odb, must.Get(f.odb.Commit(f.base))(t).Tree, edits))(t)
	f.Remove("a", "d")
	f.Write(fileSet{"a/b/c": "new", "k/edited": "new"})
	equal(t, "the tree", f.AddAll(), got.String())
}
