package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
)

// withNewGit makes a new Git that of all the world's commands, and so of its daemon.
// The methods of w.Repo and of a session go on using the one in PATH.
func withNewGit(t *testing.T, w *harness.World) *harness.World {
	dirs := []string{filepath.Dir(harness.Binary(t)), filepath.Dir(facility.NewGit(t)), os.Getenv("PATH")}
	w.Setenv("PATH", strings.Join(dirs, string(filepath.ListSeparator)))
	return w
}

func TestNewGitCallsTheHookWithoutAWarning(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		w := withNewGit(t, m.New(t, gitFiles()))
		s := w.In(w.Spawn("s").Dir)
		expect(t, "all that Git says", s.Sh(`exec 2>&1; git status -s; git diff; echo new >README; git status -s; git add -A`), " M README")
		if trace := s.Sh(`GIT_TRACE=1 git status -s 2>&1`); !strings.Contains(trace, "fsmonitor' 2") {
			t.Errorf("git status did not call the hook:\n%s", trace)
		}
	})
}

func TestNewGitRunsNoHookInAScratchTree(t *testing.T) {
	t.Parallel()
	w := withNewGit(t, harness.New(t, map[string]string{".gitattributes": "*.c ident\n", "a.c": "$Id$\n", "dir/b.c": "$Id$\n"}))
	addHook := func(name string) {
		w.Sh(`git config "hook.$1.command" 'pwd >>~/ran; false'
			for event in post-checkout post-index-change; do git config --add "hook.$1.event" $event; done`, name)
	}
	want := w.Sh(`git cat-file --filters HEAD:a.c`)
	addHook("name=value")
	s := w.In(w.Spawn("s").Dir)
	expect(t, "a converted file", s.Sh(`cat a.c`), want)
	addHook("later")
	expect(t, "after a hook was added", s.Sh(`cat dir/b.c`), want)
	s.Sh(`echo more >>a.c`)
	w.Vibe("promote", "s")
	expect(t, "where hooks ran", w.Sh(`cat ~/ran 2>/dev/null || true`), "")

	w.Sh(`git checkout -q HEAD -- a.c || true; test -s ~/ran`)
}

func TestDoctorSaysWhetherGitCallsTheHook(t *testing.T) {
	t.Parallel()
	w := withNewGit(t, harness.New(t, gitFiles()))
	says := func(w *harness.World, status, detail string) {
		t.Helper()
		if line := w.Sh(`vibe doctor | grep ' fsmonitor  '`); !strings.HasPrefix(line, status) || !strings.Contains(line, detail) {
			t.Errorf("want %s and %q, got %q", status, detail, line)
		}
	}
	says(w, "ok", "on this disk")
	says(w.With("GIT_CONFIG_PARAMETERS", "'core.fsmonitor=false'"), "note", "does not call")

	w.Spawn("other")
	s := w.In(w.Spawn("s").Dir)
	says(s, "ok", "/s")
	says(s.With("PATH", filepath.Dir(harness.Binary(t))+":"+os.Getenv("PATH")), "ok", "/s")
	s.Sh(`git config fsmonitor.allowRemote false`)
	says(s, "note", "fsmonitor.allowRemote is off")
	s.Sh(`git config core.fsmonitor "exec '/gone/vibe' fsmonitor"`)
	says(s, "note", "/gone/vibe, which is gone")
	s.Sh(`git config core.fsmonitor 'touch ~/ran'`)
	says(s, "note", "is not VibeFS's hook")
	w.Sh(`test ! -e ~/ran`)
}
