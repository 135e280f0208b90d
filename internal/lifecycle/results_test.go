package lifecycle

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate"
	"vibefs/internal/gittest"
	"vibefs/internal/layout"
	"vibefs/internal/must"
	"vibefs/internal/session"
)

// idleSessions is a repository with two sessions whose edits conflict, and no daemon.
type idleSessions struct {
	t      *testing.T
	repo   *gittest.Repo
	layout layout.Layout
}

func newIdleSessions(t *testing.T) idleSessions {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	repo := gittest.New(t)
	repo.Commit(map[string]string{"shared": "base\n"})
	m := must.Get(Open(t.Context(), repo.CommonDir(), Options{}))(t)
	for _, id := range []string{"a", "b"} {
		s := must.Get(m.Spawn(t.Context(), SpawnOptions{ID: id, Umask: 0o022}))(t).Session
		must.Succeed(t, s.Files.Apply([]session.Edit{
			{Path: "shared", Data: strings.NewReader(id + "\n")}, {Path: id + ".log", Data: strings.NewReader("log\n")},
		}))
	}
	must.Succeed(t, m.Close())
	return idleSessions{t, repo, m.Layout()}
}

// ask starts a manager for one question, as `vibe ls` and `vibe conflicts` would put it.
func (i idleSessions) ask() (answer string, opened int) {
	t := i.t
	t.Helper()
	m := must.Get(Open(t.Context(), i.repo.CommonDir(), Options{OnOpen: func(string, *session.FS) { opened++ }}))(t)
	defer func() { must.Succeed(t, m.Close()) }()
	summarizer := m.Summarizer(t.Context())
	for _, id := range []string{"a", "b"} {
		answer += fmt.Sprintf("%s:%d ", id, must.Get(summarizer.Summarize(t.Context(), id))(t).Changes)
	}
	collisions, warnings, err := m.Collisions(t.Context(), gitodb.OID{})
	must.Succeed(t, err)
	for _, c := range collisions {
		answer += c.Path
	}
	return answer + strings.Join(warnings, ""), opened
}

// wantCached asks until no session is opened, which takes until no file is racy.
func (i idleSessions) wantCached(want string) {
	i.t.Helper()
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); {
		answer, opened := i.ask()
		if answer != want {
			i.t.Fatalf("got %q, want %q", answer, want)
		}
		if opened == 0 {
			return
		}
	}
	i.t.Fatal("sessions that have not changed are still opened")
}

func TestACachedAnswerFollowsEveryKindOfChange(t *testing.T) {
	i := newIdleSessions(t)
	write := func(content string, path ...string) {
		must.Succeed(t, os.WriteFile(filepath.Join(path...), []byte(content), 0o600))
	}
	i.wantCached("a:2 b:2 shared")

	write("outside\n", i.layout.Files("a"), "new")
	i.wantCached("a:3 b:2 shared")

	write("new\n", i.repo.CommonDir(), "info", "exclude")
	i.wantCached("a:2 b:2 shared")

	ignore := filepath.Join(t.TempDir(), "ignore")
	i.repo.Git("config", "core.excludesFile", ignore)
	i.wantCached("a:2 b:2 shared")
	write("a.log\n", ignore)
	i.wantCached("a:1 b:2 shared")

	m := must.Get(Open(t.Context(), i.repo.CommonDir(), Options{}))(t)
	must.Get(m.Promote(t.Context(), "b", gitstate.PromoteOptions{Message: "b"}, ""))(t)
	must.Succeed(t, m.Close())
	i.wantCached("a:1 b:0 shared")

	write("base\n", i.layout.Files("a"), "shared")
	i.wantCached("a:0 b:0 ")

	must.Succeed(t, os.RemoveAll(i.layout.Metastore()))
	i.wantCached("a:0 b:0 ")
}

func TestACachedCommitThatGitPrunedIsMadeAgain(t *testing.T) {
	i := newIdleSessions(t)
	i.wantCached("a:2 b:2 shared")
	loose := must.Get(filepath.Glob(filepath.Join(gitstate.ObjectsDir(i.layout.GitDir("a")), "??")))(t)
	for _, dir := range loose {
		must.Succeed(t, os.RemoveAll(dir))
	}
	if answer, opened := i.ask(); answer != "a:2 b:2 shared" || opened == 0 {
		t.Errorf("got %q after opening %d sessions", answer, opened)
	}
}
