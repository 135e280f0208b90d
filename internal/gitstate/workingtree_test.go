package gitstate

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitodb"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
	"vibefs/internal/session"
)

// oracleTree returns the tree that `git add --all` makes of the oracle, and leaves
// its index as it was.
func (f *fixture) oracleTree() string {
	f.t.Helper()
	index, backup := f.oracle.Path(".git/index"), f.oracle.Path(".git/index.before")
	must.Succeed(f.t, os.Link(index, backup))
	tree := f.oracle.AddAll()
	// If Git wrote no index the two are one file, and the rename leaves both names.
	must.Succeed(f.t, errors.Join(os.Rename(backup, index), os.RemoveAll(backup)))
	return tree
}

func (f *fixture) stagedTree(mode gitodb.WriteMode) string {
	f.t.Helper()
	return must.Get(f.state.stageAll(f.t.Context(), mode))(f.t).Root.String()
}

// randomEdits changes a fixture at random. It draws on so few names that files,
// links and directories often take each other's places.
type randomEdits struct {
	*fixture
	random *rand.Rand
}

func (r randomEdits) pick(choices ...string) string { return choices[r.random.IntN(len(choices))] }

func (r randomEdits) dir() string { return r.pick("", "", "a/", "a/b/", "build/", "\xff d/") }

func (r randomEdits) name() string {
	return r.pick("a", "a.b", "b", "build", "x.log", "x.txt", "y.txt")
}

// existing returns one of the oracle's files, or a directory above it.
func (r randomEdits) existing() string {
	files := r.oracle.Files()
	delete(files, ".gitattributes") // Git applies new attributes only to files that it happens to read again.
	if len(files) == 0 {
		r.write(fileSet{"a": "again"})
		return "a"
	}
	name := r.pick(slices.Sorted(maps.Keys(files))...)
	if dir := path.Dir(name); dir != "." && r.random.IntN(3) == 0 {
		return dir
	}
	return name
}

// step makes one change, and describes it.
func (r randomEdits) step() string {
	switch action := r.pick("write", "write", "write", "ignore", "remove", "rename", "rename", "add --force", "rm --cached", "commit", "reopen"); action {
	case "write":
		files := fileSet{r.dir() + r.name(): r.pick("", "1\n", "2\n", "1\r\n", gittest.Executable("1\n"), gittest.Symlink("nowhere"))}
		r.write(files)
		return fmt.Sprintf("write %q", files)
	case "ignore":
		files := fileSet{r.dir() + ".gitignore": r.pick("", "*.log\n", "!x.log\n", "b/\n", "/a*\n", "*.txt\n!y.txt\n")}
		r.write(files)
		return fmt.Sprintf("write %q", files)
	case "remove":
		name := r.existing()
		r.remove(name)
		return "remove " + name
	case "rename":
		from := r.existing()
		to := path.Join(r.pick(".", path.Dir(from)), r.name())
		if fsutil.Exists(r.oracle.Path(to)) {
			return "nothing"
		}
		r.rename(from, to)
		return "rename " + from + " to " + to
	case "add --force":
		name := r.existing()
		r.git("add", "--force", name)
		return "git add --force " + name
	case "rm --cached":
		name := r.existing()
		r.git("rm", "--cached", "-r", "--force", "--ignore-unmatch", name)
		return "git rm --cached " + name
	case "commit":
		r.git("commit", "--allow-empty", "--message=Commit")
		return "git commit"
	default:
		r.reopen()
		return action
	}
}

func TestStagingRandomEditsAgreesWithGit(t *testing.T) {
	t.Parallel()
	const seeds, steps = 4, 40
	for seed := range uint64(seeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			f := newProject(t, fileSet{
				".gitignore": "*.log\n/build/\n", ".gitattributes": "*.txt text\ny.txt eol=crlf\n",
				"a/b/x.txt": "1\n", "a/y.txt": "1\n2\n", "a/a": gittest.Symlink("nowhere"), "a.b": "3\r\n", "b": gittest.Executable("4\n"),
			}).spawn("s")
			edits := randomEdits{f, rand.New(rand.NewPCG(seed, 0))}
			for range steps / 2 {
				t.Log(edits.step(), "; ", edits.step())
				equal(t, "the tree", f.oracleTree(), f.stagedTree(gitodb.HashOnly))
			}
			tree := f.stagedTree(gitodb.Store)
			equal(t, "the stored tree", f.oracleTree(), tree)
			f.sessionGit("rev-list", "--objects", tree) // fails if an object is missing
		})
	}
}

func TestStatusAgreesWithGit(t *testing.T) {
	t.Parallel()
	f := newProject(t, fileSet{".gitignore": "*.log\n", "edited": "1", "deleted": "2", "retyped": "3", "undone": "4", "hidden": "5"}).spawn("s")
	f.commitFiles("One", fileSet{"committed": "6"})
	f.git("update-index", "--assume-unchanged", "hidden")
	f.write(fileSet{"edited": "new", "retyped": gittest.Symlink("edited"), "undone": "4", "hidden": "new", "d/added": "7", "x.log": "8"})
	f.remove("deleted")

	status := must.Get(f.state.Status(t.Context()))(t)
	var lines []string
	for _, change := range status.Changes {
		lines = append(lines, fmt.Sprintf("%c\t%s", change.Status, change.Path))
	}
	equal(t, "changes", f.oracle.Git("diff-tree", "-r", "--name-status", "HEAD", f.oracleTree()), strings.Join(lines, "\n"))
	equal(t, "commits", 1, status.Commits)
	equal(t, "warnings", []string{`"hidden" is not promoted, because it is marked assume-unchanged or skip-worktree`}, status.Warnings)

	var patch strings.Builder
	must.Succeed(t, f.state.Diff(t.Context(), &patch, DiffOptions{}))
	equal(t, "the patch", f.oracle.Git("diff", "--binary", "HEAD", f.oracleTree())+"\n", patch.String())
}

// countingFiles counts how often content is read.
type countingFiles struct {
	Files
	reads int
}

func (c *countingFiles) Reader(id session.ID) io.ReaderAt {
	c.reads++
	return c.Files.Reader(id)
}

// waitUntilCached stages the session until that reads no file. A file is cached only
// once its times are no longer racy.
func (f *fixture) waitUntilCached() {
	f.t.Helper()
	counter := &countingFiles{Files: f.files, reads: 1}
	f.state.SetFiles(counter)
	for deadline := time.Now().Add(time.Minute); counter.reads > 0; f.stagedTree(gitodb.HashOnly) {
		if counter.reads = 0; time.Now().After(deadline) {
			f.t.Fatal("staging still reads files")
		}
	}
}

func TestCachedBlobsOutliveTheStateButNotASetting(t *testing.T) {
	t.Parallel()
	f := newProject(t, nil).spawn("s")
	attributes := func(rule string) {
		for _, repo := range []*gittest.Repo{f.repo, f.oracle} {
			repo.Write(fileSet{".git/info/attributes": rule})
		}
	}
	attributes("* text\n")
	f.write(fileSet{"f": "$Id: old $\r\n"})
	f.waitUntilCached()

	f.reopen()
	counter := &countingFiles{Files: f.files}
	f.state.SetFiles(counter)
	equal(t, "the tree", f.oracleTree(), f.stagedTree(gitodb.HashOnly))
	equal(t, "files read after reopening", 0, counter.reads)

	attributes("* text ident\n")
	equal(t, "the tree under new attributes", f.oracleTree(), f.stagedTree(gitodb.HashOnly))
}
