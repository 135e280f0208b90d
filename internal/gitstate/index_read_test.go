package gitstate

import (
	"testing"

	"vibefs/internal/gitodb"
	"vibefs/internal/must"
)

func TestAnIndexIsParsedAgainOnlyIfItStagesSomethingElse(t *testing.T) {
	t.Parallel()
	f := newProject(t, fileSet{"a": "1", "dir/b": "2"}).spawn("s")
	f.git("update-index", "--force-write-index")
	f.reopen()
	first := must.Get(f.state.readStaged(gitodb.OID{}))(t)

	f.git("update-index", "--untracked-cache")
	if must.Get(f.state.readStaged(gitodb.OID{}))(t) != first {
		t.Error("it was parsed again for an extension that stages nothing")
	}

	f.commitFiles("Change the content, and not the size of the index", fileSet{"dir/b": "3"})
	if tree := f.oid(f.oracle.Git("rev-parse", "HEAD^{tree}")); !must.Get(f.state.readStaged(gitodb.OID{}))(t).Is(tree) {
		t.Errorf("it is not taken to stage %s", tree)
	}
}
