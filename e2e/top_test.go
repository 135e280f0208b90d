package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/ipc"
	"vibefs/internal/must"
)

// A topScreen is `vibe top` in a tmux of the test's own. The shell around it says how it has ended.
type topScreen struct {
	t      *testing.T
	w      *harness.World
	socket string
}

func startTop(t *testing.T, w *harness.World, args ...string) *topScreen {
	t.Helper()
	facility.Need(t, facility.Program("tmux"))
	dir := must.Get(os.MkdirTemp("/tmp", "tmux"))(t) // A test's own directory is too long for a socket.
	top := &topScreen{t, w.With("SHELL", "/bin/sh").With("LC_ALL", "C.UTF-8"), filepath.Join(dir, "socket")}
	top.tmux(append([]string{"new-session", "-d", "-x", "80", "-y", "24", "sh", "-c", `vibe top "$@"; echo "ended with $?"; exec cat`, "sh"}, args...)...)
	t.Cleanup(func() {
		top.tmux("kill-server")
		harness.Must(t, os.RemoveAll(dir))
	})
	top.await(`^vibe top`)
	return top
}

func (s *topScreen) tmux(args ...string) string {
	s.t.Helper()
	return s.w.Sh(`socket=$1; shift; tmux -u -f /dev/null -S "$socket" "$@"`, append([]string{s.socket}, args...)...)
}

func (s *topScreen) press(keys ...string) {
	s.t.Helper()
	s.tmux(append([]string{"send-keys"}, keys...)...)
}

// await returns the screen once it has each pattern, and none of those that start with "not ".
func (s *topScreen) await(patterns ...string) (screen string) {
	s.t.Helper()
	shown := false
	defer func() {
		if !shown {
			s.t.Logf("the screen:\n%s", screen)
		}
	}()
	harness.Eventually(s.t, "the screen has "+strings.Join(patterns, ", "), func() bool {
		screen = s.tmux("capture-pane", "-p")
		for _, pattern := range patterns {
			if pattern, absent := strings.CutPrefix(pattern, "not "); regexp.MustCompile("(?m)"+pattern).MatchString(screen) == absent {
				return false
			}
		}
		return true
	})
	shown = true
	return screen
}

func TestTopShowsWhatAgentsDoAsTheyDoIt(t *testing.T) {
	t.Parallel()
	w := harness.New(t, lsFiles)
	top := startTop(t, w)
	top.await(`There are no sessions`)
	a, b := w.Spawn("a"), w.Spawn("b")
	top.await(`^>  a +clean`, `^   b +clean`, `No changes`)

	a.Write(map[string]string{"b": "by a\n", "evil\x1b[2J": "\x1b]2;hacked\a\x1b[31mtab\there\n"})
	top.await(`^>  a +edited +- +\+2 -1`, `^-b\n\+by a$`, `^evil\\033\[2J \(new\)`, `^\+\\033\]2;hacked\\a\\033\[31mtab    here$`)
	if title := top.tmux("display-message", "-p", "#{pane_title}"); title == "hacked" {
		t.Error("a file has set the terminal's title")
	}
	w.In(b.Dir).Sh(`echo by b >b; git commit -qam '日本語 message'`)
	top.await(`^>! a`, `^ ! b +committed +↑1 +\+1 -1 .* 日本語 message$`, `^ ! a conflicts with b in b$`)
	top.press("Down")
	top.await(`^>! b`, `^\+by b$`)
	top.press("Tab")
	top.await(`\[log\]`, `^[0-9a-f]{12} .* 日本語 message$`)
	top.press("Tab")
	top.await(`edit/edit +b$`)
	top.press("Escape")
	top.await(`\[diff\]`)

	// The pane follows an edit that is further down than it can show.
	w.In(b.Dir).Sh(`seq 100 >long`)
	top.await(`of 106`)
	w.In(b.Dir).Sh(`echo newest >>long`)
	top.await(`^long \(new\)$`, `^\+newest$`)

	stop := startAgent(t, w, "true", "exec", "a")
	top.await(`1 at work`, `^ ! a .* cat `)
	stop()
	w.Vibe("daemon", "restart")
	w.Vibe("close", "b", "--force")
	top.await(`^>  a`, `^\+by a$`, `not conflicts with`, `not at work`)
	w.Vibe("daemon", "stop")
	top.await(`The daemon is stopped`)
	w.Vibe("spawn", "c")
	top.await(`^   c +clean`, `q quit`)
	top.press("q")
	top.await(`^ended with 0$`, `not vibe top`)
}

func TestTopFitsAnySize(t *testing.T) {
	t.Parallel()
	w := harness.New(t, lsFiles)
	const last = "z-has-an-id-that-is-much-too-long-for-a-narrow-terminal"
	for i := range 11 {
		w.Vibe("spawn", "s"+strconv.Itoa(i), "--mount", "none")
	}
	w.Spawn(last).Write(map[string]string{"b": strings.Repeat("語", 50) + "end\n"})
	top := startTop(t, w, last)
	screen := top.await(`sessions 3-12 of 12`, `^>  z-has.*….*terminal +edited`, `^\+語+…$`, `q quit$`)
	expect(t, "lines", strings.Count(screen, "\n")+1, 24)
	top.press("Right", "Right")
	top.await(`語end$`)
	top.press("Left", "Left")
	top.tmux("resize-window", "-x", "160", "-y", "50")
	screen = top.await(`12 sessions`, `^>  `+last+` +edited`, `^\+語+end$`, `q quit$`)
	expect(t, "lines", strings.Count(screen, "\n")+1, 50)
	top.tmux("resize-window", "-x", "20", "-y", "5")
	top.await(`too\s+small`)
	top.tmux("resize-window", "-x", "40", "-y", "12")
	top.await(`^>  z-.* edited`, `q quit$`)
	top.press("C-c")
	top.await(`^ended with 0$`)
}

func TestTopActsOnlyAfterAYes(t *testing.T) {
	t.Parallel()
	w := harness.New(t, lsFiles)
	a := w.Spawn("a")
	w.Spawn("b").Write(map[string]string{"unsaved": "work\n"})
	top := startTop(t, w, "-C", a.Dir) // It must not keep that mount busy.

	top.press("Enter")
	top.await(`This shell is in a`)
	top.press(`echo "$VIBE_ID" >made; exit 1`, "Enter")
	top.await(`^>  a +edited`, `^made \(new\)\n.*\n\+a$`)
	top.press("s")
	top.await(`Saved a as the snapshot`)
	expect(t, "snapshots", len(harness.Ask(w, ipc.ListSnapshots{VibeID: "a"}).Snapshots), 1)

	head := w.Repo.Commit(map[string]string{"upstream": "u\n"})
	for _, key := range []string{"r", "m", "x", "X"} {
		top.press(key)
		top.await(`\ba\b.*\n?.*\[y/N\]`)
		top.press("Enter")
		top.await(`Nothing was done`)
	}
	expect(t, "base", listed(t, w, "a").Base, a.Info.Base)
	top.press("r", "y")
	top.await(`Rebased a`)
	expect(t, "base", listed(t, w, "a").Base, head)

	w.Repo.Git("config", "vibe.check", `printf '\033[31mbroken\033[m\n'; false`)
	top.press("m", "y")
	top.await(`^broken$`, `a was not merged`)
	expect(t, "HEAD", w.Repo.Git("rev-parse", "HEAD"), head)
	w.Repo.Git("config", "vibe.check", "test -f made")
	top.press("m", "y")
	top.await(`Merged a into`, `^>  b`, `not ^.. a `)
	expect(t, "merged file", w.Repo.Git("show", "HEAD:made"), "a")

	top.press("x", "y")
	top.await(`b has unpromoted work`, `^>  b`)
	top.press("X")
	top.await(`LOSE`)
	w.Vibe("close", "b", "--force")
	top.await(`b has been closed meanwhile`)
	w.Spawn("b").Write(map[string]string{"unsaved": "work\n"})
	top.await(`^>  b`)
	top.press("y", "X", "y")
	top.await(`Closed b`, `0 sessions`)
}

func TestLeavingTopPutsAMergeBack(t *testing.T) {
	t.Parallel()
	w := harness.New(t, lsFiles)
	s := w.Spawn("s")
	s.Write(map[string]string{"work": "work\n"})
	head := w.Repo.Commit(map[string]string{"upstream": "u\n"})
	w.Repo.Git("config", "vibe.check", "echo checking; exec sleep 600")
	top := startTop(t, w)
	top.press("m", "y")
	top.await(`^checking$`, `Merging s`)
	top.press("x")
	top.await(`still under way`)
	top.press("q")
	top.await(`^ended with 0$`)
	after := listed(t, w, "s")
	expect(t, "HEAD", w.Repo.Git("rev-parse", "HEAD"), head)
	expect(t, "base", after.Base, s.Info.Base)
	expect(t, "processes", after.Processes, 0)
}

func TestTopSaysWhatItNeeds(t *testing.T) {
	t.Parallel()
	w := harness.New(t, lsFiles)
	w.Fails(1, "needs a terminal", "top")
	w.Fails(2, "vibe ls --json", "top", "--json")
	if shown, status := cliStartOnTerminal(t, w, "top", "none").finish(); status != 1 || !strings.Contains(shown, "no such session") {
		t.Errorf("status %d after %q", status, shown)
	}
}
