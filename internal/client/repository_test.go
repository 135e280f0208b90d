package client

import (
	"context"
	"os"
	"path/filepath"
	"testing"

	"vibefs/internal/gittest"
	"vibefs/internal/ipc"
	"vibefs/internal/must"
	"vibefs/internal/refusal"
)

// addSession makes a directory that Git sees as it does the mount of a session.
func (f *fixture) addSession(id string) *gittest.Repo {
	f.t.Helper()
	must.Succeed(f.t, os.MkdirAll(f.paths.Meta(id), 0o700))
	must.Succeed(f.t, os.MkdirAll(f.paths.GitRoot(), 0o700))
	return gittest.New(f.t, "--separate-git-dir="+f.paths.GitDir(id))
}

func addWorktree(t *testing.T, from *gittest.Repo) *gittest.Repo {
	t.Helper()
	dir := must.Get(filepath.EvalSymlinks(t.TempDir()))(t)
	from.Commit(nil)
	from.Git("worktree", "add", "--quiet", "--detach", dir)
	return gittest.At(t, dir)
}

func TestTheRepositoryAndSessionAreFoundFromAnyDirectory(t *testing.T) {
	f := newFixture(t)
	session := f.addSession("s")
	session.Write(map[string]string{"sub/file": ""})

	// Nothing is at this path, so it can only be recognised by its name.
	local := f.paths.WithLocal(filepath.Join(t.TempDir(), "vibe", "repo"))
	must.Succeed(t, os.MkdirAll(local.Local(), 0o700))
	must.Succeed(t, os.Symlink(f.paths.CommonDir(), local.Owner()))
	deadMount := filepath.Join(local.MountPoint("s"), "sub")

	for dir, id := range map[string]string{
		f.repo.Dir: "", addWorktree(t, f.repo).Dir: "", addWorktree(t, session).Dir: "",
		session.Dir: "s", session.Path("sub"): "s", deadMount: "s",
	} {
		repo := must.Get(f.clientAt(dir).Repository())(t)
		if repo.Layout != f.paths || repo.SessionID != id || repo.InLiveMount("s") != (id == "s" && dir != deadMount) {
			t.Errorf("from %s: found %+v, want the session %q of %s", dir, repo, id, f.paths.CommonDir())
		}
	}
	if _, err := f.clientAt(deadMount).PathsInSession("s", nil); err != nil {
		t.Errorf("converting no paths looked into the dead mount: %v", err)
	}
}

func TestPathsStartAtTheDirectoryOnlyInTheirOwnSession(t *testing.T) {
	f := newFixture(t)
	session := f.addSession("s")
	session.Write(map[string]string{"sub/file": ""})
	c := f.clientAt(session.Path("sub"))
	wantEqual(t, must.Get(c.PathsInSession("s", []string{"a", "../b", ".", session.Path("c")}))(t), []ipc.Path{"sub/a", "b", "sub", "c"})
	wantEqual(t, must.Get(c.PathsInSession("other", []string{"a", "/b"}))(t), []ipc.Path{"a", "b"})
	if _, err := c.PathsInSession("s", []string{"../../a"}); !refusal.IsUsage(err) {
		t.Errorf("a path outside the session gave %v", err)
	}
}

func TestRequestsCarryWhatOnlyTheCallerKnows(t *testing.T) {
	f, ctx := newFixture(t), t.Context()
	spawns, collisions := make(chan ipc.Spawn, 1), make(chan ipc.FindCollisions, 1)
	f.serveSession(ipc.TransportNone, "",
		ipc.Handle(func(_ context.Context, q ipc.Spawn) (ipc.Session, error) { spawns <- q; return ipc.Session{}, nil }),
		ipc.Handle(func(_ context.Context, q ipc.FindCollisions) (ipc.Collisions, error) {
			collisions <- q
			return ipc.Collisions{}, nil
		}))
	linked := addWorktree(t, f.repo)
	head := linked.Commit(map[string]string{"real/file": "", "link": gittest.Symlink("real")})
	c := f.clientAt(linked.Dir)

	must.Get(c.Spawn(ctx, ipc.Spawn{MountOptions: ipc.MountOptions{MountPoint: ipc.Path(linked.Path("link/new/point"))}}))(t)
	must.Succeed(t, os.Mkdir(linked.Path("masked"), 0o777))
	mask := 0o777 &^ uint32(must.Get(os.Stat(linked.Path("masked")))(t).Mode())
	wantEqual(t, <-spawns, ipc.Spawn{
		MountOptions: ipc.MountOptions{MountPoint: ipc.Path(linked.Path("real/new/point"))},
		GitDir:       ipc.Path(linked.Git("rev-parse", "--absolute-git-dir")), WorkTree: ipc.Path(linked.Dir), Umask: &mask,
	})

	must.Get(c.FindCollisions(ctx, ipc.FindCollisions{}))(t)
	wantEqual(t, (<-collisions).Against, head)

	if _, err := f.clientAt(f.addSession("s").Dir).Spawn(ctx, ipc.Spawn{Dirty: true}); !refusal.IsUsage(err) {
		t.Errorf("a dirty spawn from a session gave %v", err)
	}
}

func TestTheHookTrustsNoCopyOfAMount(t *testing.T) {
	f := newFixture(t)
	f.serve(answer[ipc.Monitor](ipc.Monitored{Token: "next"}))
	wantEqual(t, f.clientAt(f.addSession("s").Dir).FSMonitor(t.Context(), "last").Paths, []ipc.Path{"/"})
	f.wantSteps()
}

func TestWhichGitCommandsCompareACommitWithFiles(t *testing.T) {
	for _, c := range []struct {
		args []string
		want bool
	}{
		{[]string{"git", "status"}, false},
		{[]string{"git", "diff", "--stat"}, false},
		{[]string{"git", "diff", "--cached", "HEAD"}, false},
		{[]string{"git", "diff", "--", "HEAD"}, false},
		{[]string{"git", "diff", "HEAD"}, true},
		{[]string{"/usr/lib/git-core/git-diff-index", "main", "--", "file"}, true},
	} {
		if got := comparesCommitWithFiles(c.args); got != c.want {
			t.Errorf("comparesCommitWithFiles(%q) = %v", c.args, got)
		}
	}
}
