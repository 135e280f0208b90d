package e2e

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/gittest"
	"vibefs/internal/ipc"
)

// newSetupWorld has hooks that append to a file, and returns a function that empties it.
func newSetupWorld(t *testing.T, m harness.Transport) (w *harness.World, ran func() string) {
	w = m.New(t, map[string]string{".gitignore": "built\n", "README": "text\n"})
	w.Sh(`git config vibe.setup 'echo setup $VIBE_ID $VIBE_PARENT $(cat README) >>~/ran; echo $VIBE_PORT >built; echo noise'
		git config vibe.teardown 'echo teardown $VIBE_ID $(cat README) >>~/ran; echo noise'`)
	return w, func() string { return w.Sh(`touch ~/ran; cat ~/ran; rm ~/ran`) }
}

func TestSetupAndTeardownRunInTheSession(t *testing.T) {
	harness.EachLocalTransport(t, func(t *testing.T, m harness.Transport) {
		w, ran := newSetupWorld(t, m)
		a := w.Spawn("a") // It reads JSON, so no hook printed to standard output.
		b := w.Mounted("fork", "a", "b")
		w.Spawn("bare", "--no-hooks")
		w.Mounted("fork", "a", "bare-fork", "--no-hooks")
		expect(t, "the hooks", ran(), "setup a text\nsetup b a text")
		for _, s := range []*harness.Session{a, b} {
			expect(t, "the port that setup saw", w.In(s.Dir).Sh(`cat built`), strconv.Itoa(s.Info.Port))
		}

		a.Write(map[string]string{"README": "edited\n"})
		w.Fails(3, "README", "close", "a")
		w.Fails(3, "README", "purge")
		expect(t, "the hooks of refused closes", ran(), "")
		w.Vibe("close", "a", "--force")
		w.Vibe("unmount", "b")
		w.Vibe("close", "b")
		w.Vibe("close", "bare", "--no-hooks")
		w.Vibe("purge")
		expect(t, "the hooks", ran(), "teardown a edited\nteardown b text\nteardown bare-fork text")
	})
}

func TestAHookThatFailsLeavesTheSession(t *testing.T) {
	t.Parallel()
	w, ran := newSetupWorld(t, harness.FUSE)
	w.Sh(`git config vibe.setup 'echo why >&2; exit 7'; git config vibe.teardown 'exit 8'`)
	result := w.Fails(1, "vibe.setup failed: exit status 7", "spawn", "s", "--mount", "fuse", "--", "sh", "-c", "echo command >>~/ran")
	expect(t, "whether the hook's output is shown", strings.Contains(result.Stderr, "why\n"), true)
	expect(t, "what ran", ran(), "")
	w.Fails(1, "vibe.setup failed", "run", "s", "--", "sh", "-c", "echo command >>~/ran")
	w.Sh(`git config vibe.setup 'echo setup >>~/ran'; for n in 1 2; do vibe run s -- sh -c 'echo command >>~/ran'; done`)
	expect(t, "what ran once the hook was mended", ran(), "setup\ncommand\ncommand")
	w.Fails(1, "vibe.teardown failed in s: exit status 8", "close", "s")
	w.Vibe("exec", "s", "--", "cat", "README")
	w.Fails(0, "warning: vibe.teardown failed", "close", "s", "--force")
	w.Fails(0, "vibe.setup was not run", "spawn", "far", "--mount", "none")
}

func TestHooksComeOnlyFromTheUsersConfig(t *testing.T) {
	t.Parallel()
	w, ran := newSetupWorld(t, harness.FUSE)
	s := w.Spawn("s")
	w.In(s.Dir).Sh(`git config vibe.setup 'echo planted >>~/ran'; git config vibe.teardown 'echo planted >>~/ran'; vibe fork s f; vibe close f`)
	expect(t, "the hooks", ran(), "setup s text\nsetup f s text\nteardown f text")

	w.Sh(`git config -f project.config vibe.setup 'echo tracked >>~/ran'; git config include.path ../project.config`)
	w.Fails(0, "project.config is ignored", "spawn", "included")
	w.Sh(`git config --unset include.path
		GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0=vibe.setup GIT_CONFIG_VALUE_0='echo variable >>~/ran' vibe spawn by-variable
		git worktree add -q ~/linked; git config extensions.worktreeConfig true; cd ~/linked
		git config --worktree vibe.setup 'echo $(basename "$VIBE_CHECKOUT") >>~/ran'; vibe spawn by-worktree`)
	expect(t, "the hooks", ran(), "setup included text\nvariable\nlinked")
}

func sessionPort(t *testing.T, w *harness.World, id string) int {
	port, err := strconv.Atoi(w.With("VIBE_PORT", "1").Vibe("exec", id, "--", "sh", "-c", "echo $VIBE_PORT"))
	harness.Must(t, err)
	return port
}

// secondRepository is another repository of the same user.
func secondRepository(t *testing.T, w *harness.World, dir string) *harness.World {
	other := w.Transport.Around(t, gittest.At(t, dir))
	other.Setenv("HOME", w.Home)
	other.Setenv("XDG_STATE_HOME", filepath.Join(w.Home, "state"))
	return other
}

func TestPortsAreOneSessionsForItsLife(t *testing.T) {
	t.Parallel()
	w := harness.FUSE.New(t, map[string]string{"a": ""})
	w.Spawn("s")
	first := sessionPort(t, w, "s")
	w.Mounted("fork", "s", "f")
	w.Vibe("daemon", "stop")

	copied := filepath.Join(t.TempDir(), "copy")
	w.Sh(`cp -a . "$1"`, copied)
	other := secondRepository(t, w, copied)
	blocks := map[int]bool{}
	for _, port := range []int{sessionPort(t, other, "s"), sessionPort(t, other, "f"), sessionPort(t, w, "s"), sessionPort(t, w, "f")} {
		blocks[port/10] = port%10 == 0
	}
	expect(t, "the blocks of ten ports", len(blocks), 4)
	expect(t, "the port after a restart", sessionPort(t, w, "s"), first)
	expect(t, "the checkout", w.Vibe("exec", "s", "--", "sh", "-c", `echo "$VIBE_CHECKOUT"`), w.Sh(`pwd -P`))

	w.Vibe("close", "s")
	if server, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", first+3)); err == nil { // Otherwise something else listens there.
		defer server.Close()
	}
	if w.Spawn("s").Info.Port == first {
		t.Errorf("a new session got the ports from %d, of which one is in use", first)
	}
	w.Vibe("purge")
	other.Vibe("purge")
	expect(t, "the user's state", w.Sh(`ls -A "$XDG_STATE_HOME"`), "")
}

func TestMountRootHoldsTheDefaultMountPoints(t *testing.T) {
	harness.EachLocalTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, map[string]string{"a": "one\n"})
		before := w.Spawn("before")
		w.Sh(`git config --global vibe.mountRoot '~/my work'; mkdir -p ~/'my work/mine'; echo kept >~/'my work/mine/file'`)
		root := w.Sh(`cd ~/'my work'; pwd -P`)
		s := w.Spawn("s")
		expect(t, "the mount point", s.Dir, filepath.Join(root, "s"))
		expect(t, "a fork's", w.Mounted("fork", "s", "f").Dir, filepath.Join(root, "f"))
		expect(t, "beside the user's directory", filepath.Dir(w.Spawn("mine").Dir), root)

		w.Vibe("unmount", "s")
		other := secondRepository(t, w, w.Repo.Clone().Dir)
		if theirs := other.Spawn("s"); theirs.Dir == s.Dir || filepath.Dir(theirs.Dir) != root {
			t.Errorf("another repository's session of the same id is at %s", theirs.Dir)
		}
		w.Sh(`git config --global --unset vibe.mountRoot; vibe daemon stop`)
		expect(t, "after a restart", []string{w.Mounted("mount", "s").Dir, w.Mounted("mount", "before").Dir}, []string{s.Dir, before.Dir})
		expect(t, "the session of a mount with no .git", harness.JSON[ipc.Changes](w.In(w.In(s.Dir).Sh(`rm .git; pwd`)), "status").VibeID, "s")

		w.Sh(`git config vibe.mountRoot "$1"`, s.Dir)
		w.Fails(1, "cannot use vibe.mountRoot", "spawn", "nested")
		w.Sh(`git config vibe.mountRoot a`)
		w.Fails(1, "vibe.mountRoot", "spawn", "in-a-file")
		w.Vibe("purge")
		other.Vibe("purge")
		expect(t, "what is left", w.In(root).Sh(`find . | sort`), ".\n./mine\n./mine/file")
	})
}

func TestClosingTheLastSessionFreesTheStore(t *testing.T) {
	t.Parallel()
	w := harness.FUSE.New(t, map[string]string{".gitignore": "built\n"})
	w.Spawn("a").Write(map[string]string{"built": strings.Repeat("output\n", 1000)})
	b := w.Mounted("fork", "a", "b")
	stored := func() int {
		objects, err := os.ReadDir(w.StatePath("store", "objects"))
		harness.Must(t, err)
		return len(objects)
	}
	w.Vibe("close", "a")
	expect(t, "the fork's file", w.In(b.Dir).Sh(`sort -u built`), "output")
	expect(t, "whether the store is used", stored() > 0, true)
	w.Vibe("close", "b")
	expect(t, "the stored objects", stored(), 0)
}

func TestRebaseAllGoesOnPastAConflictAndARefusal(t *testing.T) {
	t.Parallel()
	w := harness.FUSE.New(t, map[string]string{"a": "one\n", "b": "one\n"})
	expect(t, "with no session", w.Vibe("rebase", "--all", "--json"), `{"rebased":[],"failed":[]}`)
	w.Spawn("1-conflict").Write(map[string]string{"a": "mine\n"})
	w.Spawn("2-locked")
	w.Vibe("exec", "2-locked", "--", "sh", "-c", `touch "$(git rev-parse --git-path index.lock)"`)
	clean := w.Spawn("3-clean")
	clean.Write(map[string]string{"b": "mine\n"})
	w.Repo.Commit(map[string]string{"a": "theirs\n"})

	result := w.Fails(3, "2-locked: ", "rebase", "--all")
	expect(t, "the sessions that were rebased", strings.Count(result.Stdout, "Rebased "), 2)
	expect(t, "the conflict", len(harness.JSON[ipc.Changes](w, "status", "1-conflict").Conflicts), 1)
	expect(t, "the last session", w.In(clean.Dir).Sh(`cat a b`), "theirs\nmine")
	w.Fails(2, "--all means every session", "rebase", "--all", "3-clean")
}
