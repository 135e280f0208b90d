package gitodb_test

import (
	"testing"

	"vibefs/internal/gitodb"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

func submodule(r *gittest.Repo, args ...string) {
	r.Git(append([]string{"-c", "protocol.file.allow=always", "submodule", "--quiet"}, args...)...)
}

func TestSubmodules(t *testing.T) {
	t.Parallel()
	inner, library, origin := gittest.New(t), gittest.New(t), gittest.New(t)
	inner.Commit(map[string]string{"inner": "two levels down\n"})
	submodule(library, "add", inner.Dir, "nested")
	library.Commit(map[string]string{".gitattributes": "*.bat eol=crlf\n", "dir/a.bat": "a\n", "b.txt": "b\n"})
	submodule(origin, "add", library.Dir, "third/library")
	origin.Commit(map[string]string{".gitattributes": "*.txt eol=crlf\n"})
	source := origin.Clone()
	repo, root := open(t, source), headTree(t, source)

	absent := must.Get(repo.List(gitodb.TreePath{Root: root, Path: "third/library"}))(t)
	if !absent.OID.IsZero() || len(absent.Entries) > 0 {
		t.Errorf("a submodule that was not cloned lists as %v", absent.Entries)
	}

	submodule(source, "update", "--init", "--recursive")
	recorded := source.Files()
	gittest.At(t, source.Path("third/library")).Git("rm", "--quiet", "b.txt")
	assertFiles(t, recorded, served(t, repo, root))
	if third, i := locate(t, repo, root, "third/library"); third.Subdirs(i) != 2 {
		t.Errorf("the submodule has %d directories, want 2", third.Subdirs(i))
	}

	source.Remove("third", ".git/modules")
	assertFiles(t, recorded, served(t, open(t, source), root))
}
